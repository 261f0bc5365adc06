"""How the mean of the two views' 2D scores relates to the stereo score: tables 1 to 4 of the paper."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stereoqc.metrics.reference.catalog import EYES
from stereoqc.subjective.agreement import MIN_STIMULI, Estimate, lcc, mean, srocc, varies
from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.evaluation import Agreement, Evaluation, Predictor
from stereoqc.subjective.sheets import Sheet, fold, parse_number, read_sheet
from stereoqc.subjective.stimuli import (
    ASYMMETRIC,
    MAX_RATES,
    SYMMETRIC,
    Stimulus,
    Traits,
    find_column,
    groups_of,
    join,
    require_overlap,
    scored,
    sources_of,
    stimuli_named,
    traits_of,
    warn_of_filled_cells,
)

_WORDS = {"left": {"left", "l"}, "right": {"right", "r"}, "stereo": {"stereo", "stereoscopic", "3d"}}
_SCORE_WORDS = {"dmos", "mos", "score", "quality", "rating", "2d"}
_OTHER_WORDS = {"kbps", "rate", "bitrate", "qp", "crf", "ci", "sd", "std", "se", "var", "id", "votes"}


@dataclass(frozen=True)
class ScoreColumns:
    stereo: str
    left: str
    right: str


@dataclass(frozen=True)
class RatePair:
    """The stereo score of the clips that have one pair of rates. None is a pristine view, or any depth."""

    depth_group: str | None
    left_kbps: float | None
    right_kbps: float | None
    n: int
    score: Estimate

    def row(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "score"} | self.score.columns(
            "mean"
        )


@dataclass(frozen=True)
class Relation:
    columns: ScoreColumns
    evaluation: Evaluation  # its one predictor is the mean of the views
    rate_pairs: list[RatePair]
    notes: list[str]  # what was chosen for the user

    def rows(self) -> list[dict[str, Any]]:
        correlations = [{"table": "correlations"} | row for row in self.evaluation.predictors[0].rows()]
        return correlations + [{"table": "means"} | it.row() for it in self.rate_pairs]

    def to_json(self) -> dict[str, Any]:
        return {
            "columns": asdict(self.columns),
            "stimuli": self.evaluation.predictors[0].rows()[0]["n"],
            "across_sources": self.evaluation.across_sources,
            "correlations": self.evaluation.predictors[0].rows(),
            "means": [it.row() for it in self.rate_pairs],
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
        default = "mos" if sheet.has("mos") and not sheet.has("dmos") else "dmos"
        score = find_column([sheet], stereo or default, "--stereo")
        for it in view_sheets:
            it.require(score)
        columns = ScoreColumns(score, score, score)
    else:
        columns = _find_columns(sheet, stereo, left, right)
    stimuli = scored(join([sheet, *design], warn), columns.stereo, warn)
    for it in design:
        if lacking := require_overlap(it, stimuli, columns.stereo):
            warn(f"{it.path} lacks {stimuli_named(lacking)}.")

    notes: list[str] = []
    if view_sheets:
        by_name, estimated = _view_scores(view_sheets, columns.left, pristine, warn)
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
    columns: ScoreColumns,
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
    return Relation(columns, evaluation, _rate_pairs(traits, scores), notes)


def _rate_pairs(traits: Sequence[Traits], scores: np.ndarray) -> list[RatePair]:
    if len({rate for it in traits for rate in (it.left_kbps, it.right_kbps)} - {None}) > MAX_RATES:
        return []
    found = defaultdict(list)
    for it, score in zip(traits, scores, strict=True):
        if (it.left_kbps, it.right_kbps) != (None, None):
            for depth in {None, it.depth_group}:
                found[depth, it.left_kbps, it.right_kbps].append(score)
    rate_pairs = [RatePair(*key, len(values), mean(np.array(values))) for key, values in found.items()]
    return sorted(
        rate_pairs, key=lambda it: (it.depth_group or "", rate_order(it.left_kbps), rate_order(it.right_kbps))
    )


def rate_order(kbps: float | None) -> float:
    """Pristine comes last."""
    return math.inf if kbps is None else kbps


def _find_columns(sheet: Sheet, stereo: str | None, left: str | None, right: str | None) -> ScoreColumns:
    """In a table that has all three scores. What the user has not named is found by the words in its name."""
    named = {"left": left, "right": right, "stereo": stereo}
    found = {role: find_column([sheet], name, f"--{role}") for role, name in named.items() if name}
    for role in named:
        if role not in found:
            found[role] = _guess(sheet, role, taken=list(found.values()))
    if len(set(found.values())) < len(found):
        raise StudyError("--stereo, --left and --right must name three different columns.")
    return ScoreColumns(**found)


def _view_scores(
    sheets: Sequence[Sheet], score: str, pristine: float | None, warn: Warn
) -> tuple[dict[str, float], dict[str, float]]:
    """The 2D score of each view by its name, and by file the scores that were estimated for pristine ones."""
    views = join(sheets, warn)
    scores = {it.name: value for it in views if (value := it.finite(score)) is not None}
    estimated = {}
    for sheet in sheets:
        own = [it for it in views if it.records[0].sheet is sheet]
        lacking = [it.name for it in own if it.is_reference and it.name not in scores]
        value = pristine
        if lacking and value is None and (value := _score_of_no_difference(own, score)) is not None:
            estimated[str(sheet.path)] = value
        if value is not None:
            scores |= dict.fromkeys(lacking, value)
        elif lacking:
            warn(f"{sheet.path}: the references have no {score}. Give one with --pristine.")
    return scores, estimated


def _score_of_no_difference(views: Sequence[Stimulus], score: str) -> float | None:
    """A reference has no DMOS, and on the paper's scale no difference is not 0.

    DMOS is close to a linear function of how far a clip's MOS lies below its reference's. This is that
    line's value at zero.
    """
    mos = {it.name: value for it in views if (value := it.finite("mos")) is not None}
    points = [
        (mos[it.text("reference")] - mos[it.name], value)
        for it in views
        if it.name in mos and it.text("reference") in mos and (value := it.number(score)) is not None
    ]
    if not varies(np.array([drop for drop, _ in points])):
        return None
    drops, scores = np.array(points).T
    return float(np.polyfit(drops, scores, 1)[1])


def _guess(sheet: Sheet, role: str, taken: list[str]) -> str:
    numeric = [
        column
        for column in sheet.columns
        if column not in taken
        and fold(column) != "stimulus"
        and not _words(column) & _OTHER_WORDS
        and any(parse_number(record.text(column)) is not None for record in sheet.records)
    ]
    if role == "stereo":
        numeric = [it for it in numeric if not _words(it) & {"2d", *_WORDS["left"], *_WORDS["right"]}]
    fitting = [it for it in numeric if _words(it) & _WORDS[role]]
    if role == "stereo" and not fitting:
        fitting = [it for it in numeric if _words(it) & _SCORE_WORDS]
    if not fitting:
        raise StudyError(
            f"{sheet.path} has no column of {role} scores. Name it with --{role}, from: "
            f"{some(sheet.columns, 30)}. Or give the table of 2D scores too, with --manifest."
        )
    # `mos_left` is preferred to `psnr_left`, and DMOS to MOS.
    for preferred in (_SCORE_WORDS, {"dmos"}):
        fitting = [it for it in fitting if _words(it) & preferred] or fitting
    if len(fitting) > 1:
        raise StudyError(
            f"{sheet.path}: the {role} score may be {' or '.join(fitting)}. Name it with --{role}."
        )
    return fitting[0]


def _words(column: str) -> set[str]:
    """`MOS3D`, `leftMos` and `mos (left)` have two words each."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).casefold()
    return set(re.findall(r"[a-z]+", re.sub(r"[23]d", " ", spaced)) + re.findall(r"[23]d", spaced))
