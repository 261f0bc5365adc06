"""What each column of a table of votes holds."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stereoqc.subjective.scoring.scale import Scale
from stereoqc.subjective.sheets import SUMMARY, Sheet, fold, is_missing

# The likeliest name comes first. Each may end in id, name or number.
SYNONYMS = {
    "stimulus": "stimulus stimuli stim pvs clip video distorted distortedvideo disvideo testvideo sequence "
    "image file filepath path asset item sample",
    "subject": "subject subj observer viewer participant rater assessor user worker voter person tester "
    "respondent evaluator annotator listener",
    "vote": "vote score rating opinionscore rawscore qualityscore qualityrating os acr opinion grade "
    "response answer value quality",
    "reference": "reference ref referencevideo refvideo referencefile referenceclip referencestimulus",
    "is_reference": "isreference isref hiddenreference ishiddenreference isoriginal ispristine",
    "content": "content source src scene sourcevideo",
}
_NAMES = {role: names.split() for role, names in SYNONYMS.items()}

# Words in the name of a column that says how a clip was made.
CONDITION = re.compile("[km]bps|bitrate|qp|crf|fps|resolution|codec|condition|hrc|distortion")
DESCRIPTION = re.compile(
    f"{SUMMARY.pattern}|{CONDITION.pattern}|notes?|comments?|remarks?|time|timestamp|date|duration|rate"
    "|width|height|level|session|order|trial|repetition|index|unnamed|group|depth|symmetry|eye|version"
    "|age|gender|psnr|ssim|fsim|vmaf"
)
COUNTERS = {"id", "no", "no.", "nr", "nr.", "#", "n", "row", "votes"}


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    filled: int  # cells that hold anything
    numbers: np.ndarray  # NaN where a cell holds none

    @classmethod
    def of(cls, sheet: Sheet, index: int, scale: Scale) -> "Column":
        cells = [record.cells[index] for record in sheet.records]
        numbers = np.array([scale.read(cell) for cell in cells], dtype=float)
        return cls(index, sheet.header[index], sum(not is_missing(cell) for cell in cells), numbers)

    @property
    def is_numeric(self) -> bool:
        return bool(2 * np.isfinite(self.numbers).sum() >= max(self.filled, 1))

    def is_mostly_on(self, scale: Scale) -> bool:
        return bool(2 * ((self.numbers >= scale.low) & (self.numbers <= scale.high)).sum() > self.filled)

    @property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 5 and bool((np.diff(self.numbers) == 1).all())


def columns_for(role: str, header: Sequence[str]) -> list[int]:
    """The columns that are named for a role, the likeliest first."""
    names = _NAMES[role]
    bare = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) for name in header]
    stems = [name if name in names else re.sub("(id|name|number|no|nr)$", "", name) for name in bare]
    found = [index for index, stem in enumerate(stems) if stem in names]
    return sorted(found, key=lambda index: (names.index(stems[index]), bare[index].endswith("id")))


def find_roles(header: Sequence[str]) -> dict[str, int]:
    roles = {role: found[0] for role in SYNONYMS if (found := columns_for(role, header))}
    vague = [index for name in ("name", "id") for index, cell in enumerate(header) if fold(cell) == name]
    if vague and "stimulus" in roles and "vote" in roles:
        roles.setdefault("subject", vague[0])
    elif vague and ("vote" in roles or "subject" not in roles):
        roles.setdefault("stimulus", vague[0])
    return roles


def subject_columns(columns: Sequence[Column], scale: Scale) -> list[Column]:
    """Those that hold one subject's votes, and not notes, bit rates or the table's own statistics."""
    plain = [column for column in columns if column.name and not is_description(column.name)]
    stems = Counter(_stem(column.name) for column in plain)
    # s07 among s01 to s20 is a subject whatever it holds, so that its faults are told.
    voting = {_stem(c.name) for c in plain if stems[_stem(c.name)] > 1 and c.is_mostly_on(scale)}
    series = {column.index for column in plain if _stem(column.name) in voting}
    others = _vote_columns([column for column in plain if column.index not in series], scale, bool(series))
    if len(series) >= max(3, 2 * len(others)):
        others = [column for column in others if re.search(r"\d", column.name)]
    kept = [column for column in plain if column.index in series | {other.index for other in others}]
    return [column for column in kept if column.index in series or not _is_statistic(column, kept)]


def stimulus_columns(columns: Sequence[Column], scale: Scale, known: Collection[int]) -> list[Column]:
    """Those that hold the votes on one stimulus, whose name may well have a word such as kbps in it."""
    named = [c for c in columns if c.name and c.index not in known and not is_description(c.name, all)]
    chosen = {*known, *(column.index for column in _vote_columns(named, scale, bool(known)))}
    return [column for column in columns if column.index in chosen]


def _vote_columns(columns: Sequence[Column], scale: Scale, found_some: bool) -> list[Column]:
    numeric = [column for column in columns if column.is_numeric and not column.counts_rows]
    on_scale = [column for column in numeric if column.is_mostly_on(scale)]
    # Where next to nothing fits, it is the scale that is wrong, and the reader will say so.
    return on_scale if found_some or 3 * len(on_scale) >= len(numeric) else numeric


def is_description(name: str, how_many_words: Callable[[Iterable[object]], bool] = any) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return fold(name) in COUNTERS or (bool(words) and how_many_words(map(DESCRIPTION.fullmatch, words)))


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", fold(name))


def _is_statistic(column: Column, columns: Sequence[Column]) -> bool:
    """Whether it is the mean of the rest under any name, or their extreme. Max may be a subject."""
    rest = [other for other in columns if other is not column and fold(other.name) not in ("min", "max")]
    if len(rest) < 2:
        return False
    votes = np.ma.masked_invalid(np.column_stack([other.numbers for other in rest]))
    if fold(column.name) in ("min", "max"):
        statistic = votes.min(axis=1) if fold(column.name) == "min" else votes.max(axis=1)
    elif (column.numbers[np.isfinite(column.numbers)] % 1).any():
        statistic = votes.mean(axis=1)
    else:
        return False
    gaps = np.ma.masked_invalid(abs(statistic - column.numbers)).compressed()
    return len(gaps) >= 3 and bool(gaps.max() < 0.051)  # it may be rounded to one decimal
