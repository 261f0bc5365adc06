"""Tables joined on their column `stimulus`, and the stimuli's groups by bit rate, symmetry and depth."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import TypeVar

import numpy as np

from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.sheets import Record, Sheet, fold, is_missing

Value = TypeVar("Value", str, float)

SYMMETRIC, ASYMMETRIC = "symmetric", "asymmetric"
MAX_RATES = 16  # more are each clip's measured rate, and not the levels of a design
_SOURCE_COLUMNS = ("source", "content_id", "reference")
_FILLED_STEPS = 5


@dataclass(frozen=True)
class Stimulus:
    """Its rows in all tables. Tables may share a column, as long as they agree in the cells that are read."""

    name: str
    records: list[Record]

    def text(self, column: str) -> str:
        found = [(it, it.text(column)) for it in self.records if not is_missing(it.text(column))]
        return self._agreed(column, found) or ""

    def number(self, column: str) -> float | None:
        found = [(it, value) for it in self.records if (value := it.number(column)) is not None]
        return self._agreed(column, found)

    def finite(self, column: str) -> float | None:
        """A number for which infinity makes no sense."""
        if (value := self.number(column)) is not None and math.isinf(value):
            raise StudyError(f"{self.where(column)}, column {column}: the value is infinite.")
        return value

    def where(self, column: str) -> str:
        return next((it for it in self.records if it.text(column)), self.records[0]).where

    @property
    def is_reference(self) -> bool:
        return any(it.flag("is_reference") or it.text("reference") == self.name for it in self.records)

    def _agreed(self, column: str, found: list[tuple[Record, Value]]) -> Value | None:
        if not found:
            return None
        first, value = found[0]
        for record, other in found[1:]:
            if other != value:
                raise StudyError(
                    f"{column} of {self.name} is {first.text(column)} in {first.where}, and "
                    f"{record.text(column)} in {record.where}. Rename one of the two columns."
                )
        return value


def join(sheets: Sequence[Sheet], warn: Warn) -> list[Stimulus]:
    """Every stimulus that any table has, in the order of first mention."""
    stimuli: dict[str, Stimulus] = {}
    for sheet in sheets:
        sheet.drop_summaries(sheet.index("stimulus") or 0, lambda _: False, warn)
        if not (records := sheet.by("stimulus")):
            raise StudyError(f"{sheet.path} has no rows under its header.")
        if nameless := [str(it.line) for it in sheet.records if not it.text("stimulus")]:
            warn(f"{sheet.path}: rows with no stimulus are left out: {some(nameless)}.")
        unmatched = stimuli.keys() - records.keys()
        for name, record in records.items():
            # Other programs name a clip by its file.
            if name not in stimuli and (stem := _without_file(name)) in unmatched:
                name = stem
            stimuli.setdefault(name, Stimulus(name, [])).records.append(record)
    return list(stimuli.values())


def _without_file(name: str) -> str:
    """No folders and no extension. The 5 of `crf23.5` is none."""
    return re.sub(r"^.*[/\\]|\.[a-zA-Z]\w{1,3}$", "", name)


def find_column(sheets: Sequence[Sheet], name: str, flag: str) -> str:
    """The column as the first table that has it spells it."""
    columns = columns_of(sheets)
    for column in columns:
        if fold(column) == fold(name):
            return column
    raise StudyError(
        f"There is no column {name} in {' or '.join(str(it.path) for it in sheets)}. "
        f"Choose with {flag} from: {some(columns, 30)}."
    )


def columns_of(sheets: Sequence[Sheet]) -> list[str]:
    columns: dict[str, str] = {}
    for sheet in sheets:
        for column in sheet.columns:
            columns.setdefault(fold(column), column)
    return [column for key, column in columns.items() if key != "stimulus"]


def scored(stimuli: Sequence[Stimulus], score: str, warn: Warn) -> list[Stimulus]:
    """The stimuli that have an opinion score. The user is told of the others."""
    # A reference is rated like any clip, but its difference from itself says nothing.
    wanted = [it for it in stimuli if not (it.is_reference and "dmos" in fold(score))]
    found = [it for it in wanted if it.finite(score) is not None]
    if not found:
        raise StudyError(f"The column {score} holds no score of a distorted stimulus.")
    if len({it.number(score) for it in found}) == 1 and len(found) > 1:
        raise StudyError(f"Every stimulus has the same {score}, so nothing can agree with it.")
    if lacking := [it.name for it in wanted if it.number(score) is None and not it.is_reference]:
        warn(f"No {score} for {stimuli_named(lacking)}. Left out.")
    warn_of_filled_cells(found, score, warn)
    return found


def warn_of_filled_cells(stimuli: Sequence[Stimulus], score: str, warn: Warn) -> None:
    """A spreadsheet counts up when a cell is dragged down: 66.68, 67.68, 68.68. People's means never do."""

    def counts_up(pair: tuple[Stimulus, Stimulus]) -> bool:
        above, below = (it.number(score) for it in pair)
        return above is not None and below is not None and above % 1 > 0 and math.isclose(below - above, 1)

    for rises, run in groupby(pairwise(stimuli), counts_up):
        if rises and len(pairs := list(run)) >= _FILLED_STEPS:
            warn(
                f"{pairs[0][0].where(score)}: from here {score} rises by exactly 1 for {len(pairs)} rows, "
                "as when a cell is dragged in a spreadsheet. Check these scores."
            )


def require_overlap(sheet: Sheet, stimuli: Sequence[Stimulus], score: str) -> list[str]:
    """The names that the table lacks. To lack all is an error, which shows how each side spells them."""
    lacking = [it.name for it in stimuli if not any(row.sheet is sheet for row in it.records)]
    if len(lacking) == len(stimuli):
        names = sheet.by("stimulus")
        raise StudyError(
            f"{sheet.path} has none of the stimuli that have a {score}: it has {some(list(names), 2)}, "
            f"and they are {some(lacking, 2)}. Their names must be the same in all tables."
        )
    return lacking


def stimuli_named(names: Sequence[str]) -> str:
    return f"{len(names):,} {'stimulus' if len(names) == 1 else 'stimuli'} ({some(names, 3)})"


@dataclass(frozen=True)
class Traits:
    """What is known of how a stimulus was made. The rate of a pristine view is None."""

    source: str = ""
    left_kbps: float | None = None
    right_kbps: float | None = None
    symmetry: str | None = None
    depth_group: str | None = None


@dataclass(frozen=True)
class Group:
    """None stands for any."""

    kbps: float | None = None
    symmetry: str | None = None
    depth_group: str | None = None

    def holds(self, traits: Traits) -> bool:
        """As in the paper, an asymmetric pair belongs to the rate of each of its views."""
        return (
            self.kbps in (None, traits.left_kbps, traits.right_kbps)
            and self.symmetry in (None, traits.symmetry)
            and self.depth_group in (None, traits.depth_group)
        )


def traits_of(stimulus: Stimulus) -> Traits:
    left, right = stimulus.finite("left_kbps"), stimulus.finite("right_kbps")
    symmetry = _stated_symmetry(stimulus)
    if left is None and right is None:
        left = right = stimulus.finite("kbps")
    elif symmetry is None:
        symmetry = SYMMETRIC if left == right else ASYMMETRIC
    source = next(filter(None, map(stimulus.text, _SOURCE_COLUMNS)), "")
    return Traits(source, left, right, symmetry, stimulus.text("depth_group") or None)


def groups_of(traits: Sequence[Traits], warn: Warn) -> dict[Group, np.ndarray]:
    """Each group that has a member, the whole first, with a mask of its members."""
    rates = sorted({rate for it in traits for rate in (it.left_kbps, it.right_kbps) if rate is not None})
    if len(rates) > MAX_RATES:
        warn(f"There are {len(rates)} bit rates, too many to group by. Give each clip's nominal rate.")
        rates = []
    depths = sorted({it.depth_group for it in traits if it.depth_group})
    groups = [
        Group(kbps, symmetry, depth)
        for depth, symmetry, kbps in product([None, *depths], [None, SYMMETRIC, ASYMMETRIC], [None, *rates])
    ]
    masks = {group: np.array([group.holds(it) for it in traits]) for group in groups}
    return {group: mask for group, mask in masks.items() if mask.any()}


def sources_of(stimuli: Sequence[Stimulus], traits: Sequence[Traits]) -> np.ndarray:
    """A number for each stimulus, which those of one source share."""
    if unknown := [stimulus.name for stimulus, it in zip(stimuli, traits, strict=True) if not it.source]:
        raise StudyError(
            f"--across-sources needs the source of {stimuli_named(unknown)}. "
            "Give --manifest, or a column named source."
        )
    return np.unique([it.source for it in traits], return_inverse=True)[1]


def _stated_symmetry(stimulus: Stimulus) -> str | None:
    text = stimulus.text("symmetry")
    if fold(text) in ("", "reference"):
        return None
    for symmetry in (SYMMETRIC, ASYMMETRIC):
        if len(text) >= 3 and f"{symmetry}al".startswith(fold(text)):
            return symmetry
    raise StudyError(
        f'{stimulus.where("symmetry")}, column symmetry: "{text}" is not symmetric, asymmetric or reference.'
    )
