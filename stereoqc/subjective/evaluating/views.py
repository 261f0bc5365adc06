"""How the mean of the two views' 2D scores relates to the stereo score: tables 1 to 4 of the paper."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stereoqc.metrics.reference.catalog import EYES
from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.evaluating.agreement import MIN_STIMULI, Estimate, lcc, mean, srocc, varies
from stereoqc.subjective.evaluating.evaluation import Agreement, Evaluation, Predictor, flat
from stereoqc.subjective.evaluating.groups import (
    ASYMMETRIC,
    MAX_RATES,
    SYMMETRIC,
    Traits,
    groups_of,
    sources_of,
    traits_of,
)
from stereoqc.subjective.evaluating.joining import (
    Stimulus,
    join,
    require_overlap,
    scored,
    stimuli_named,
    warn_of_filled_cells,
)
from stereoqc.subjective.evaluating.view_scores import Columns, find_columns, find_score, view_scores
from stereoqc.subjective.sheets import read_sheet


@dataclass(frozen=True)
class Pairing:
    """The stereo score of the clips that have one pair of rates. None is a pristine view, or any depth."""

    depth_group: str | None
    left_kbps: float | None
    right_kbps: float | None
    n: int
    score: Estimate

    def row(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "score"} | flat("mean", self.score)


@dataclass(frozen=True)
class Relation:
    columns: Columns
    evaluation: Evaluation  # its one predictor is the mean of the views
    pairings: list[Pairing]
    notes: list[str]  # what was chosen for the user

    def rows(self) -> list[dict[str, Any]]:
        correlations = [{"table": "correlations"} | row for row in self.evaluation.predictors[0].rows()]
        return correlations + [{"table": "means"} | it.row() for it in self.pairings]

    def to_json(self) -> dict[str, Any]:
        return {
            "columns": asdict(self.columns),
            "stimuli": self.evaluation.predictors[0].rows()[0]["n"],
            "across_sources": self.evaluation.across_sources,
            "correlations": self.evaluation.predictors[0].rows(),
            "means": [it.row() for it in self.pairings],
            "notes": self.notes,
        }


def relate_views(
    table: Path,
    view_tables: Sequence[Path] = (),
    manifest: Path | None = None,
    *,
    stereo: str | None = None,
    left: str | None = None,
    right: str | None = None,
    pristine: float | None = None,
    across_sources: bool = False,
    warn: Warn,
) -> Relation:
    """With `view_tables`, the columns `left_view` and `right_view` name each clip's rows in them."""
    sheet, view_sheets = read_sheet(table), [read_sheet(path) for path in view_tables]
    design = [read_sheet(manifest)] if manifest else []
    if view_sheets:
        if not any(it.has("left_view") and it.has("right_view") for it in [sheet, *design]):
            raise StudyError(
                "Nothing says which 2D clips make up a stereo clip. "
                "Give --manifest, with the columns left_view and right_view."
            )
        score = find_score(sheet, stereo)
        for it in view_sheets:
            it.require(score)
        columns = Columns(score, score, score)
    else:
        columns = find_columns(sheet, stereo, left, right)
    stimuli = scored(join([sheet, *design], warn), columns.stereo, warn)
    for it in design:
        if lacking := require_overlap(it, stimuli, columns.stereo):
            warn(f"{it.path} lacks {stimuli_named(lacking)}.")

    notes: list[str] = []
    if view_sheets:
        by_name, estimated = view_scores(view_sheets, columns.left, pristine, warn)
        notes += [
            f"A pristine view has no {columns.left} in {path}. It counts as {value:.1f}, the score that no "
            "difference from the reference has there. --pristine sets another."
            for path, value in estimated.items()
        ]
        views = _looked_up(stimuli, by_name)
    else:
        notes.append(
            f"Columns: {columns.stereo} (stereo), {columns.left} (left) and {columns.right} (right)."
        )
        for column in (columns.left, columns.right):
            warn_of_filled_cells(stimuli, column, warn)
        views = np.array([[it.finite(columns.left), it.finite(columns.right)] for it in stimuli], dtype=float)
    return _relate(columns, stimuli, views, across_sources, notes, warn)


def _looked_up(stimuli: Sequence[Stimulus], scores: dict[str, float]) -> np.ndarray:
    views = np.array([[scores.get(it.text(f"{eye}_view")) for eye in EYES] for it in stimuli], dtype=float)
    if np.isnan(views).all():
        raise StudyError(
            f"The 2D scores are of {some(list(scores), 2) or 'nothing'}, not of the clips' views, such as "
            f"{stimuli[0].text('left_view')}. Give the stereo scores first, and then the 2D scores."
        )
    return views


def _relate(
    columns: Columns,
    stimuli: Sequence[Stimulus],
    views: np.ndarray,
    across_sources: bool,
    notes: list[str],
    warn: Warn,
) -> Relation:
    means, scores = views.mean(axis=1), np.array([it.number(columns.stereo) for it in stimuli])
    known = ~np.isnan(means)
    if not known.any():
        raise StudyError("No stimulus has a stereo score and the scores of both its views.")
    if lacking := [it.name for it, has in zip(stimuli, known, strict=True) if not has]:
        warn(f"No 2D score for a view of {stimuli_named(lacking)}. Left out of the correlations.")
    if known.sum() >= MIN_STIMULI and not varies(means[known]):
        warn("The mean of the views is the same for every stimulus, so it predicts nothing.")

    traits = [traits_of(it) for it in stimuli]
    if not any(it.symmetry for it in traits) and (views[:, 0] == views[:, 1]).any():
        notes.append(
            "No column gives the symmetry. A pair whose views have the same score counts as symmetric."
        )
        traits = [
            replace(it, symmetry=SYMMETRIC if left == right else ASYMMETRIC)
            for it, (left, right) in zip(traits, views, strict=True)
        ]
    sources = sources_of(stimuli, traits) if across_sources else None
    agreements = {}
    for group, members in groups_of(traits, warn).items():
        chosen = members & known
        sample = (means[chosen], scores[chosen], None if sources is None else sources[chosen])
        agreements[group] = Agreement(int(chosen.sum()), {"lcc": lcc(*sample), "srocc": srocc(*sample)})
    predictor = Predictor("Mean of the views", means, None, agreements)
    names = [it.name for it in stimuli]
    evaluation = Evaluation(columns.stereo, names, traits, scores, [predictor], across_sources)
    return Relation(columns, evaluation, _pairings(traits, scores), notes)


def _pairings(traits: Sequence[Traits], scores: np.ndarray) -> list[Pairing]:
    if len({rate for it in traits for rate in (it.left_kbps, it.right_kbps)} - {None}) > MAX_RATES:
        return []
    found = defaultdict(list)
    for it, score in zip(traits, scores, strict=True):
        if (it.left_kbps, it.right_kbps) != (None, None):
            for depth in {None, it.depth_group}:
                found[depth, it.left_kbps, it.right_kbps].append(score)
    pairings = [Pairing(*key, len(values), mean(np.array(values))) for key, values in found.items()]
    return sorted(
        pairings, key=lambda it: (it.depth_group or "", rate_order(it.left_kbps), rate_order(it.right_kbps))
    )


def rate_order(kbps: float | None) -> float:
    """Pristine comes last."""
    return math.inf if kbps is None else kbps
