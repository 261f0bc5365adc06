"""The tables of a test set, from the clips that it holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from stereoqc.subjective.depth_groups import DEEP, SHALLOW, depth_group, usual_threshold
from stereoqc.subjective.encoding.clips import measured_kbps
from stereoqc.subjective.encoding.folder import SetFolder, recipe_of
from stereoqc.subjective.errors import Warn
from stereoqc.subjective.manifest import (
    MANIFEST,
    MANIFEST_COLUMNS,
    VIEW_COLUMNS,
    VIEWS,
    Row,
    Series,
    View,
    manifest_rows,
    view_rows,
)
from stereoqc.subjective.sheets import write_sheet

_RATE_TOLERANCE = 0.2


@dataclass(frozen=True)
class Listing:
    series: list[Series]
    threshold: float | None  # between the depth groups
    kbps: dict[View, float]  # as measured

    def group(self, series: Series) -> str | None:
        return depth_group(series.depth_budget, self.threshold)

    def reached(self, series: Series, kbps: int) -> list[float]:
        """By the left and the right view."""
        return [self.kbps[View(series.source, eye, kbps)] for eye in (0, 1)]


def series_of(folder: SetFolder, name: str) -> Series:
    member = folder.members[name]
    return Series(name, tuple(member.bitrates), member.depth_budget)


def write_tables(folder: SetFolder, threshold: float | None, warn: Warn) -> Listing:
    """They list every source that has all its clips, those of earlier commands too."""
    whole = []
    for name, member in list(folder.members.items()):
        series = series_of(folder, name)
        if all(map(folder.is_intact, series.files)):
            whole.append(series)
        elif any((folder.path / file).exists() for file in series.files):
            warn(f"{name} lacks some clips and is not listed. To finish it, give {member.path} again.")
        else:
            del folder.members[name]
    if threshold is None:
        threshold = usual_threshold(series.depth_budget for series in whole)
    kbps = {view: measured_kbps(folder.path / view.file) for series in whole for view in series.views}
    listing = Listing(whole, threshold, kbps)
    views = (row for series in whole for row in view_rows(series, listing.group(series), kbps))
    _write(folder, VIEWS, VIEW_COLUMNS, views)
    pairings = (row for series in whole for row in manifest_rows(series, listing.group(series)))
    _write(folder, MANIFEST, MANIFEST_COLUMNS, pairings)
    folder.save()
    for caution in (*_missed_rates(listing), *_unlike_sources(folder, listing), *_weak_groups(listing)):
        warn(caution)
    return listing


def _write(folder: SetFolder, file: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    listed = list(rows)
    if not folder.holds(file, recipe := recipe_of(columns, listed)):
        with folder.making(file, recipe) as part:
            write_sheet(part, columns, listed)


def _missed_rates(listing: Listing) -> Iterator[str]:
    for series in listing.series:
        over, under = [], []
        for kbps in series.bitrates:
            reached = listing.reached(series, kbps)
            if max(reached) > kbps * (1 + _RATE_TOLERANCE):
                over.append(f"{max(reached):.0f} for {kbps}")
            elif min(reached) < kbps * (1 - _RATE_TOLERANCE):
                under.append(f"{min(reached):.0f} for {kbps}")
        if over:
            yield (
                f"{series.source}: x264 took more kbit/s than asked: {', '.join(over)}. The views are too "
                "large or too short for that. Give higher --bitrates or a smaller --size."
            )
        if under:
            yield (
                f"{series.source}: x264 took fewer kbit/s than asked: {', '.join(under)}. "
                "The views are too plain or too short to need more."
            )


def _unlike_sources(folder: SetFolder, listing: Listing) -> Iterator[str]:
    members = [folder.members[series.source] for series in listing.series]
    if len({(tuple(member.bitrates), member.crf) for member in members}) > 1:
        yield "The set's sources differ in --bitrates or --crf. To make them alike, give all in one command."
    if len({member.spherical for member in members}) > 1:
        yield "The set mixes flat and spherical sources, whose depth budgets are shares of unlike widths."


def _weak_groups(listing: Listing) -> Iterator[str]:
    for series in listing.series:
        if series.depth_budget is None:
            yield f"{series.source}: Its depth budget could not be measured, so it is in no depth group."
    groups = {listing.group(series) for series in listing.series} & {SHALLOW, DEEP}
    if len(groups) == 1:
        yield f"The set has only depth group {groups.pop()}, so the groups cannot be compared."
