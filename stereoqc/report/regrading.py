"""A stored result without the findings that a review rejected, and graded by other limits."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from stereoqc.metrics.catalog import ADVICE, CATALOG, METRICS, metrics_of
from stereoqc.metrics.grades import (
    DEFAULT_LIMITS,
    Tolerances,
    amount,
    from_stated,
    grade_of,
    limits_for,
    stated_unit,
    to_stated,
    worst_grades,
)
from stereoqc.metrics.pooling import TURNED_BY_A_SWAP
from stereoqc.options import Projection
from stereoqc.result import Finding, Result, Shot

UNSCALED = "channel_mismatch"  # its limits are probabilities, which have no multiples
BROKEN_VIEWS = ("unmatched_views", "frozen_view")  # every value of such a shot is a symptom
_USUAL_ASPECT = 16 / 9


def scaled(tolerances: Tolerances, factor: float) -> Tolerances:
    return Tolerances(
        *(
            {
                kind: (warn, bad) if kind == UNSCALED else (factor * warn, factor * bad)
                for kind, (warn, bad) in limits.items()
            }
            for limits in (tolerances.headset, tolerances.screen)
        )
    )


def changed_kinds(tolerances: Tolerances, spherical: bool) -> list[str]:
    own, usual = tolerances.of(spherical), DEFAULT_LIMITS.of(spherical)
    return [kind for kind in ADVICE if own.get(kind) != usual.get(kind)]


def beyond_reach(tolerances: Tolerances) -> list[str]:
    """The kinds whose warn limit was lowered, though nothing below the usual one is stored of them."""
    return [
        kind
        for kind in ADVICE
        if kind not in METRICS
        and any(
            tolerances.of(spherical).get(kind, (math.inf,))[0]
            < DEFAULT_LIMITS.of(spherical).get(kind, (math.inf,))[0]
            for spherical in (True, False)
        )
    ]


def without_size(tolerances: Tolerances) -> list[str]:
    """The kinds that were given other limits, though their findings have no value to grade."""
    return [
        kind
        for kind in ADVICE
        if not CATALOG[kind].unit
        and any(kind in tolerances.of(it) and kind in changed_kinds(tolerances, it) for it in (True, False))
    ]


class Regrading:
    """One result under one set of limits. `rejected` holds places in the result's findings."""

    def __init__(self, result: Result, rejected: Collection[int], tolerances: Tolerances) -> None:
        self.stored, self.tolerances = result, tolerances
        self.spherical = result.projection != Projection.FLAT
        self.limits = tolerances.of(self.spherical)
        self.changed = changed_kinds(tolerances, self.spherical)
        self.aspect = self._aspect()
        measured = metrics_of(result.method)
        self.by_shots = [kind for kind in self.changed if kind in measured and measured[kind].graded]
        # A result that was never searched has no findings, so only its shots' values can be graded again.
        self.touched = set(self.by_shots) | {kind for kind in self.changed if kind not in self.limits}
        if result.checked_s is not None:
            self.touched |= {*self.changed, *(result.findings[place].kind for place in rejected)}
        kept = (it for place, it in enumerate(result.findings) if place not in rejected)
        self.findings = [it for it in map(self._regraded, kept) if it]
        for kind in self.by_shots:
            self.findings += self._newly_found(kind)

    def grades(self, stored: dict[str, str]) -> dict[str, str]:
        """The video's, given those that it had."""
        return self._grades(stored, self.stored.metrics, self.findings)

    def result(self) -> Result:
        stored = self.stored
        if not self.touched:
            return stored
        findings = sorted(self.findings, key=lambda it: it.start_frame)
        own: list[list[Finding]] = [[] for _ in stored.shots]
        for finding in findings:
            own[stored.shot_number(finding) - 1].append(finding)
        shots = tuple(map(self._shot, stored.shots, own))
        faulty = {shot.start_frame: shot.is_faulty for shot in shots}
        limits = limits_for(self.spherical, self.aspect, self.tolerances)
        return replace(
            stored,
            shots=shots,
            grades=self.grades(stored.grades),
            findings=() if stored.checked_s is None else tuple(findings),
            limits={kind: pair for kind, pair in stored.limits.items() if kind not in self.changed}
            | {kind: limits[kind] for kind in self.changed if kind in limits},
            evidence=tuple(
                replace(
                    it,
                    reasons=tuple(filter(faulty[it.start_frame], it.reasons)),
                    regions=tuple(region for region in it.regions if faulty[it.start_frame](region.kind)),
                )
                for it in stored.evidence
            ),
        )

    def _shot(self, shot: Shot, findings: list[Finding]) -> Shot:
        return replace(shot, grades=self._grades(shot.grades, shot.metrics, findings))

    def _grades(
        self, stored: dict[str, str], values: dict[str, float | None], findings: list[Finding]
    ) -> dict[str, str]:
        judged = [*stored, *(kind for kind in self.by_shots if values.get(kind) is not None)]
        kept = {
            kind: "ok" if kind in self.touched else stored[kind]
            for kind in judged
            if kind in self.limits or kind not in self.changed
        }
        return worst_grades([kept, *({it.kind: it.grade} for it in findings if it.kind in self.touched)])

    def _regraded(self, finding: Finding) -> Finding | None:
        if finding.kind not in self.changed:
            return finding
        if (limits := self.limits.get(finding.kind)) is None:
            return None
        if finding.value is None:
            return finding
        grade = grade_of(finding.value, limits)
        usual = DEFAULT_LIMITS.of(self.spherical).get(finding.kind, limits)
        if grade == "ok" and limits[0] > usual[0]:
            return None
        return replace(finding, grade="warn" if grade == "ok" else grade, limit=limits[grade == "bad"])

    def _newly_found(self, kind: str) -> Iterator[Finding]:
        """Shots whose typical value is beyond the new limit, but within the one that they were searched by.

        A value beyond that one is a finding already, or was rejected, or is the symptom of another fault.
        """
        if (limits := self.limits.get(kind)) is None:
            return
        searched, unit = self.stored.checked_s is not None, stated_unit(kind, self.spherical)
        lowest = from_stated(kind, limits[0], self.spherical, self.aspect)
        highest = self.stored.limits.get(kind, (math.inf,))[0] if searched else math.inf
        if lowest >= highest:
            return
        causes = (*BROKEN_VIEWS, "channel_mismatch") if kind in TURNED_BY_A_SWAP else BROKEN_VIEWS
        found = {self.stored.shot_number(it) for it in self.stored.findings if it.kind == kind}
        for number, shot in enumerate(self.stored.shots, 1):
            value = shot.metrics.get(kind)
            if value is None or not lowest < abs(value) <= highest:
                continue
            if number in found or any(map(shot.is_faulty, causes)):
                continue
            value = to_stated(kind, value, self.spherical, self.aspect)
            grade = "bad" if abs(value) > limits[1] else "warn"
            limit = limits[grade == "bad"]
            span = shot.start_s, shot.end_s, shot.start_frame, shot.end_frame, shot.start_s
            text = f"The shot's typical value is {amount(abs(value), limit, unit)}."
            yield Finding(kind, grade, *span, value, limit, unit, None, None, text, ADVICE[kind].brief)

    def _aspect(self) -> float:
        """Of a screen's view. It is not stored, but the limit of the vertical shift was converted by it."""
        stored = self.stored.limits.get("vertical_shift")
        if self.spherical or not stored:
            return _USUAL_ASPECT
        return from_stated("vertical_shift", DEFAULT_LIMITS.screen["vertical_shift"][0], False, 1) / stored[0]
