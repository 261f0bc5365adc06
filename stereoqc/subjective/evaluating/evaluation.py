"""How well metrics predict opinion scores: tables 5 and 6 of the paper."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stereoqc.metrics.reference.catalog import Quality
from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.subjective.evaluating.agreement import Estimate, lcc, rmse, srocc, varies
from stereoqc.subjective.evaluating.columns import choose_metrics, read_metrics
from stereoqc.subjective.evaluating.groups import Group, Traits, groups_of, sources_of, traits_of
from stereoqc.subjective.evaluating.joining import find_column, join, require_overlap, scored, stimuli_named
from stereoqc.subjective.evaluating.logistic import MIN_FITTED, PARAMETERS, Logistic, fit_logistic
from stereoqc.subjective.sheets import fold, read_sheet


@dataclass(frozen=True)
class Agreement:
    """In one group."""

    n: int
    statistics: dict[str, Estimate]


@dataclass(frozen=True)
class Predictor:
    name: str
    values: np.ndarray  # one for each stimulus, NaN where it has none
    fit: Logistic | None
    groups: dict[Group, Agreement]

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for group, agreement in self.groups.items():
            row = asdict(group) | {"n": agreement.n}
            for name, estimate in agreement.statistics.items():
                row |= flat(name, estimate)
            rows.append(row)
        return rows


@dataclass(frozen=True)
class Evaluation:
    score: str
    stimuli: list[str]
    traits: list[Traits]
    scores: np.ndarray
    predictors: list[Predictor]
    across_sources: bool
    fit_groups: bool = False

    def rows(self) -> list[dict[str, Any]]:
        return [{"metric": it.name} | row for it in self.predictors for row in it.rows()]

    def to_json(self) -> dict[str, Any]:
        return {
            "score": self.score,
            "stimuli": len(self.stimuli),
            "across_sources": self.across_sources,
            "fit_groups": self.fit_groups,
            "results": self.rows(),
            "fits": {it.name: it.fit and asdict(it.fit) for it in self.predictors},
        }


def evaluate_tables(
    tables: Sequence[Path],
    manifest: Path | None = None,
    *,
    score: str = "dmos",
    metrics: Sequence[str] = (),
    across_sources: bool = False,
    fit_groups: bool = False,
    warn: Warn,
) -> Evaluation:
    sheets = [read_sheet(path) for path in tables]
    design = [read_sheet(manifest)] if manifest else []
    score = find_column(sheets + design, score, "--score")
    stimuli = scored(join(sheets + design, warn), score, warn)
    for sheet in sheets + design:
        if (lacking := require_overlap(sheet, stimuli, score)) and sheet in design:
            warn(f"{sheet.path} lacks {stimuli_named(lacking)}. Counted only overall.")
    names = choose_metrics(sheets + design if metrics else sheets, score, metrics, warn)
    columns = read_metrics(stimuli, names, warn)
    if all(np.isnan(values).all() for values in columns.values()):
        raise StudyError(f"No stimulus has both a {score} and a value of {' or '.join(names)}.")

    traits = [traits_of(it) for it in stimuli]
    if Quality.PSNR in map(fold, names) and any(
        (it.left_kbps is None) != (it.right_kbps is None) for it in traits
    ):
        warn(
            "A pristine view has no finite PSNR. The cap that stands in for it bends the curve of psnr, "
            f"and so its LCC and RMSE in every group. {Quality.JOINT_PSNR} from `compare` needs no cap."
        )
    groups = groups_of(traits, warn)
    sources = sources_of(stimuli, traits) if across_sources else None
    scores = np.array([it.number(score) for it in stimuli])
    predictors = [
        judge(name, values, scores, groups, sources, warn, fit_groups) for name, values in columns.items()
    ]
    return Evaluation(
        score, [it.name for it in stimuli], traits, scores, predictors, across_sources, fit_groups
    )


def flat(name: str, estimate: Estimate) -> dict[str, float | None]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def judge(
    name: str,
    values: np.ndarray,
    scores: np.ndarray,
    groups: dict[Group, np.ndarray],
    sources: np.ndarray | None,
    warn: Warn,
    fit_groups: bool = False,
) -> Predictor:
    """By default one curve serves all groups: four parameters flatter any metric in a small one."""
    known = ~np.isnan(values)
    total = int(known.sum())
    fit = None
    if total > 1 and not varies(values[known]):
        warn(f"{name} is {values[known][0]:g} for every stimulus, so it predicts nothing.")
    elif total >= MIN_FITTED:
        fit = fit_logistic(values[known], scores[known])
    elif total:
        warn(f"{name} has no LCC or RMSE: the logistic fit needs {MIN_FITTED} stimuli, and it has {total}.")

    agreements = {}
    for group, members in groups.items():
        chosen = members & known
        x, y, theirs = values[chosen], scores[chosen], None if sources is None else sources[chosen]
        statistics = {"lcc": Estimate(), "srocc": srocc(x, y, theirs), "rmse": Estimate()}
        curve, share = fit, len(x) / max(total, 1)  # the share of the parameters that this group has paid for
        if fit_groups:
            curve, share = fit_logistic(x, y) if len(x) >= MIN_FITTED and varies(x) else None, 1
        if curve:
            statistics["lcc"] = lcc(curve(x), y, theirs, spare=(PARAMETERS - 2) * share)
            statistics["rmse"] = rmse(curve(x), y, theirs, fitted=PARAMETERS * share)
        agreements[group] = Agreement(len(x), statistics)
    return Predictor(name, values, fit, agreements)
