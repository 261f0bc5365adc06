"""What a user asks of a corpus: which videos, by which limits, in which groups, and with which tests."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from stereoqc.errors import UsageError
from stereoqc.labels import listed
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.report.groups import Difference, Grouping, find_differences, grouping_of
from stereoqc.report.trends import LEVEL, VARIABLES, Row, Trend, find_trends, holm

YEAR = "year"
_LABEL = re.compile(r"labels\s*->>\s*'(.+)'")
_Tested = TypeVar("_Tested", Trend, Difference)


@dataclass(frozen=True)
class Question:
    method: str | None = None  # None: the commonest, as for the version
    version: int | None = None
    where: str | None = None
    with_duplicates: bool = False
    limits: Tolerances = DEFAULT_LIMITS
    group_by: str | None = None
    tests: tuple[tuple[str, str], ...] = ()  # each a metric and what it is tested against; none: all

    @property
    def grouped_by(self) -> list[str]:
        """A test against anything but views, date or duration is one between groups."""
        tested = [against for _, against in self.tests if against not in VARIABLES]
        return list(dict.fromkeys(tested if self.group_by is None else [self.group_by, *tested]))

    def metrics_against(self, against: str, metrics: Collection[str]) -> list[str]:
        return [name for name in metrics if not self.tests or (name, against) in self.tests]


@dataclass(frozen=True)
class Answers:
    trends: list[Trend]
    groupings: list[Grouping]
    differences: list[Difference]


def parse_test(typed: str) -> tuple[str, str]:
    metric, _, against = (part.strip() for part in typed.partition(":"))
    if not metric or not against:
        raise UsageError(f"Write {typed!r} as METRIC:AGAINST, such as rotation:upload_date.")
    return metric, against


def check(question: Question, videos: Sequence[Row], metrics: Collection[str]) -> None:
    """Raise UsageError if the question names a metric or a grouping that these videos do not have."""
    for metric, _ in question.tests:
        if metric not in metrics:
            raise UsageError(f"There is no metric {metric} to test. {_hint(metric, metrics)}")
    for by in question.grouped_by if videos else ():
        _grouping(videos, by)


def answer(question: Question, videos: Sequence[Row], metrics: Collection[str]) -> Answers:
    """Named tests are corrected together. If none is named, trends and differences are corrected apart."""
    trends = find_trends(videos, metrics, question.tests)
    groupings = [_grouping(videos, by) for by in question.grouped_by if videos]
    differences = [
        difference
        for grouping in groupings
        for difference in find_differences(grouping, question.metrics_against(grouping.by, metrics))
    ]
    family = [it.p for it in differences] + [it.p for it in trends if question.tests]
    adjusted = holm(family)
    if question.tests:
        trends = _corrected(trends, adjusted[len(differences) :])
    return Answers(trends, groupings, _corrected(differences, adjusted[: len(differences)]))


def _corrected(tests: list[_Tested], adjusted: list[float | None]) -> list[_Tested]:
    return [
        replace(test, p_adjusted=p, significant=p is not None and p < LEVEL)
        for test, p in zip(tests, adjusted, strict=True)
    ]


def _grouping(videos: Sequence[Row], by: str) -> Grouping:
    """A label of the user's goes before the year or a column of the same name."""
    keys = sorted({key for video in videos for key in video["labels"] or ()})
    key = spelt_out[1] if (spelt_out := _LABEL.fullmatch(by)) else by
    if key in keys:
        kind, values = "label", [(video["labels"] or {}).get(key) for video in videos]
    elif by == YEAR:
        kind, values = YEAR, [video["upload_date"] and video["upload_date"].year for video in videos]
    elif by in videos[0]:
        kind, values = "column", [video[by] for video in videos]
        if by in VARIABLES or not all(isinstance(value, str | int | None) for value in values):
            raise UsageError(
                f"The column {by} does not sort videos into groups. Use {YEAR}, a column of words such as "
                f"projection, or a label. Trends are tested against {listed(VARIABLES, 'or')}."
            )
    else:
        known = f"Their labels are {listed(keys)}." if keys else "They have no labels."
        near = difflib.get_close_matches(key, [*keys, YEAR, *videos[0]], 1)
        hint = f"Did you mean {near[0]}?" if near else known
        raise UsageError(f"The videos have no column or label {key} to group by. {hint}")
    if all(value is None for value in values):
        raise UsageError(f"No video has a value for {by}, so there are no groups.")
    names = [None if it is None else str(it).lower() if isinstance(it, bool) else str(it) for it in values]
    return grouping_of(videos, by, kind, names)


def _hint(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(name, known, 1)
    return f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
