"""MOS and DMOS, by equations 1 to 6 of Appina, Manasa K and Channappayya, with BT.500's screening."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from stereoqc.subjective.errors import some
from stereoqc.subjective.votes import Votes

Screened = Literal["differences", "votes"]

NORMAL_95 = 1.96  # as in BT.500
MIN_PANEL = 15  # what BT.500 asks for
MAX_SHARE_OUTSIDE, MIN_ONE_SIDEDNESS = 0.05, 0.3  # BT.500's limits for a subject
MIN_AGREEMENT = 0.5  # finds those whom the screening misses
MIN_SCORES_TO_CORRELATE = 10
MIN_VOTES_TO_VARY = 3  # two equal votes say nothing of a subject


@dataclass(frozen=True)
class StimulusScore:
    stimulus: str
    reference: str | None
    is_reference: bool
    votes: int
    mos: float | None
    mos_ci95: float | None  # half the width of the interval
    dmos_votes: int
    dmos: float | None
    dmos_ci95: float | None
    acr_hr: float | None  # MOS - the reference's MOS + the top of the scale


@dataclass(frozen=True)
class SubjectScore:
    subject: str
    votes: int
    above: int
    below: int
    agreement: float | None
    rejected: str | None  # why


@dataclass(frozen=True)
class Scores:
    screened: Screened | None
    subjects: list[SubjectScore]
    stimuli: list[StimulusScore]
    warnings: list[str]

    @property
    def rejected(self) -> list[SubjectScore]:
        return [subject for subject in self.subjects if subject.rejected]

    def to_json(self) -> dict[str, Any]:
        return {
            "rejected_subjects": [subject.subject for subject in self.rejected],
            "stimuli": [{**asdict(stimulus), "ci95": stimulus.mos_ci95} for stimulus in self.stimuli],
            "screened": self.screened,
            "subjects": [asdict(subject) for subject in self.subjects],
            "warnings": self.warnings,
        }


def score(votes: Votes, screened: Screened | None = "differences") -> Scores:
    """`screened` says whose z-scores are screened. Where there are no differences, it is the votes'."""
    warnings = list(votes.warnings)
    differences = _differences(votes)
    z = z_scores(differences)
    has_dmos = not np.isnan(z).all()
    if screened and not has_dmos:
        screened = "votes"
    judged = z if has_dmos and screened != "votes" else z_scores(votes.values)
    (above, below, fails), agreements = screen(judged), agreement(judged)

    given = [column[~np.isnan(column)] for column in votes.values.T]
    constant = np.array([len(own) >= MIN_VOTES_TO_VARY and not varies(own) for own in given])
    rejected = (constant | fails) & bool(screened)
    if rejected.all():
        warnings.append(f"{votes.path}: every subject fails the screening, so all are kept.")
        rejected[:] = False

    subjects = []
    for index, name in enumerate(votes.subjects):
        who = f"{votes.path}, {name.place}: {name.text}"
        if constant[index]:
            fate = (
                "They are rejected" if rejected[index] else "They count in MOS, but have no z-scores for DMOS"
            )
            warnings.append(f"{who} never varies: every vote is {given[index][0]:g}. {fate}.")
        elif not rejected[index]:
            warnings += _doubts(who, differences, index, agreements[index])
        reason = "never varies" if constant[index] else "BT.500"
        counts = len(given[index]), int(above[index]), int(below[index])
        subjects.append(
            SubjectScore(name.text, *counts, _known(agreements[index]), reason if rejected[index] else None)
        )
    warnings += _unrated_references(votes, ~rejected)
    if (panel := int((~rejected).sum())) < MIN_PANEL:
        warnings.append(
            f"{votes.path}: BT.500 asks for {MIN_PANEL} subjects or more. With {panel}, the intervals are "
            "too narrow and the screening is weak."
        )
    return Scores(screened, subjects, _stimulus_scores(votes, z, ~rejected), warnings)


def z_scores(values: np.ndarray) -> np.ndarray:
    """Equations 2 to 4, for each subject's column. One that does not vary has none."""
    z = np.full(values.shape, np.nan)
    for subject, column in enumerate(values.T):
        if varies(given := column[~np.isnan(column)]):
            z[:, subject] = (column - given.mean()) / given.std(ddof=1)
    return z


def _differences(votes: Votes) -> np.ndarray:
    """Equation 1: each subject's own vote on the reference, less their vote. References have none."""
    differences = np.full(votes.values.shape, np.nan)
    for row, reference in enumerate(votes.references):
        if reference is not None and reference != row:
            differences[row] = votes.values[reference] - votes.values[row]
    return differences


def _stimulus_scores(votes: Votes, z: np.ndarray, kept: np.ndarray) -> list[StimulusScore]:
    opinions = [_mean(row) for row in votes.values[:, kept]]
    rescaled = 100 * (z[:, kept] + 3) / 6  # equation 5
    scores = []
    for row, (stimulus, reference) in enumerate(zip(votes.stimuli, votes.references, strict=True)):
        name, acr_hr = None, None
        if reference is not None:
            name = votes.stimuli[reference].text
            if (own := opinions[row][1]) is not None and (best := opinions[reference][1]) is not None:
                acr_hr = own - best + votes.scale.high
        dmos = _mean(rescaled[row])  # equation 6
        scores.append(StimulusScore(stimulus.text, name, reference == row, *opinions[row], *dmos, acr_hr))
    return scores


def _mean(values: np.ndarray) -> tuple[int, float | None, float | None]:
    """How many are given, their mean, and half the width of its 95 % interval."""
    given = values[~np.isnan(values)]
    count = len(given)
    interval = NORMAL_95 * float(given.std(ddof=1)) / math.sqrt(count) if count > 1 else None
    return count, float(given.mean()) if count else None, interval


def _doubts(who: str, differences: np.ndarray, subject: int, correlation: float) -> Iterator[str]:
    own = differences[~np.isnan(differences[:, subject]), subject]
    if len(own) and not varies(own):
        why = (
            "never varies in the difference from the reference" if len(own) > 1 else "has one difference only"
        )
        yield f"{who} {why}. They count in MOS, but have no z-scores for DMOS."
    if correlation < MIN_AGREEMENT:
        yield (
            f"{who} is kept, but hardly follows the others (correlation {correlation:.2f}). "
            "--exclude leaves a subject out."
        )


def _unrated_references(votes: Votes, kept: np.ndarray) -> Iterator[str]:
    given = ~np.isnan(votes.values)
    references = np.array([-1 if reference is None else reference for reference in votes.references])
    for row in np.flatnonzero(references == np.arange(len(references))):
        lacking = kept & ~given[row] & given[references == row].any(axis=0)
        if names := [votes.subjects[index].text for index in np.flatnonzero(lacking)]:
            reference = votes.stimuli[row]
            yield (
                f"{votes.path}, {reference.place}: the reference {reference.text} has no vote "
                f"from {some(names)}. Their votes on its clips count in MOS, but not in DMOS."
            )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def screen(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """BT.500's screening of scores, which are stimuli by subjects, with NaN where one is missing.

    For each subject: how many scores lie far above the panel's (P), how many far below (Q), and whether they
    fail, by being far from the panel often, and about as often on either side.
    """
    above, below = np.zeros((2, scores.shape[1]), dtype=int)
    for row in scores:
        given = row[~np.isnan(row)]
        if not varies(given):
            continue  # with no spread, everybody would be on both limits at once
        deviations = given - given.mean()
        kurtosis = np.mean(deviations**4) / np.mean(deviations**2) ** 2
        reach = (2 if 2 <= kurtosis <= 4 else np.sqrt(20)) * given.std(ddof=1)
        above += row >= given.mean() + reach
        below += row <= given.mean() - reach
    often = (above + below) / np.maximum((~np.isnan(scores)).sum(axis=0), 1) > MAX_SHARE_OUTSIDE
    return above, below, often & (abs(above - below) / np.maximum(above + below, 1) < MIN_ONE_SIDEDNESS)


def agreement(scores: np.ndarray) -> np.ndarray:
    """Each subject's Pearson correlation with the mean of the others, or NaN on too few scores."""
    given = ~np.isnan(scores)
    sums, counts = np.nansum(scores, axis=1), given.sum(axis=1)
    correlations = np.full(scores.shape[1], np.nan)
    for subject in range(scores.shape[1]):
        shared = given[:, subject] & (counts > 1)
        own = scores[shared, subject]
        others = (sums[shared] - own) / (counts[shared] - 1)
        if len(own) >= MIN_SCORES_TO_CORRELATE and varies(own) and varies(others):
            correlations[subject] = np.corrcoef(own, others)[0, 1]
    return correlations


def varies(values: np.ndarray) -> bool:
    """By more than rounding. The bound is absolute, as differences and z-scores may all be near zero."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-9)
