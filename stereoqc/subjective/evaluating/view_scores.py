"""Each stereo clip's score beside the 2D scores of its two views."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.evaluating.agreement import varies
from stereoqc.subjective.evaluating.joining import Stimulus, find_column, join
from stereoqc.subjective.sheets import Sheet, fold, parse_number

_WORDS = {"left": {"left", "l"}, "right": {"right", "r"}, "stereo": {"stereo", "stereoscopic", "3d"}}
_SCORE_WORDS = {"dmos", "mos", "score", "quality", "rating", "2d"}
_OTHER_WORDS = {"kbps", "rate", "bitrate", "qp", "crf", "ci", "sd", "std", "se", "var", "id", "votes"}


@dataclass(frozen=True)
class Columns:
    stereo: str
    left: str
    right: str


def find_score(sheet: Sheet, named: str | None) -> str:
    """In a table of stereo scores alone."""
    default = "mos" if sheet.has("mos") and not sheet.has("dmos") else "dmos"
    return find_column([sheet], named or default, "--stereo")


def find_columns(sheet: Sheet, stereo: str | None, left: str | None, right: str | None) -> Columns:
    """In a table that has all three scores. What the user has not named is found by the words in its name."""
    named = {"left": left, "right": right, "stereo": stereo}
    found = {role: find_column([sheet], name, f"--{role}") for role, name in named.items() if name}
    for role in named:
        if role not in found:
            found[role] = _guess(sheet, role, taken=list(found.values()))
    if len(set(found.values())) < len(found):
        raise StudyError("--stereo, --left and --right must name three different columns.")
    return Columns(**found)


def view_scores(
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
