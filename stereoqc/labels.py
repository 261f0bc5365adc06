"""How the terminal and the reports both put a result into words. A metric's words come from its record."""

import math
import re
from collections.abc import Iterable
from functools import cache

from stereoqc.metrics.catalog import CATALOG, METRICS, metrics_of
from stereoqc.metrics.grades import from_stated
from stereoqc.metrics.record import DEGREES, PER_MILLE_OF_WIDTH, PERCENT_OF_HEIGHT, PERCENT_OF_WIDTH, Metric
from stereoqc.metrics.regions import Box, Region
from stereoqc.options import Sampling
from stereoqc.result import Result, Shot

# Control characters, line separators, overrides of the writing direction, undecodable bytes of file names.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SHORT_UNITS = {
    PERCENT_OF_WIDTH: "% w",
    PER_MILLE_OF_WIDTH: "‰ w",
    PERCENT_OF_HEIGHT: "% h",
    DEGREES: "deg",
    "8-bit levels": "levels",
    "squared levels": "levels²",
}
_LAYOUTS = {
    "sbs": "side by side",
    "sbs-rl": "side by side, right eye first",
    "tb": "top-bottom",
    "tb-rl": "top-bottom, right eye first",
    "separate": "two files",
}
_DECIDED_BY = {
    "flag": "from the flags",
    "metadata": "from the metadata",
    "name": "from the file name",
    "pixels": "from the pixels",
}


def printable(text: object) -> str:
    """Someone else's text as one line that cannot steer the terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def data_size(size: float) -> str:
    unit, name = next((it for it in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= it[0]), (1e3, "kB"))
    return f"{size / unit:,.1f} {name}"


def listed(words: Iterable[str], last_joint: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {last_joint} {last}" if others else last


def in_sentence(words: str) -> str:
    return words[0].lower() + words[1:]


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{tenths / 10:04.1f}"


def stretch(start_s: float, end_s: float) -> str:
    return " to ".join(dict.fromkeys(map(clock, (start_s, end_s))))


def coverage(result: Result) -> str:
    if result.checked_s is None:
        return "It was measured by an older version, and not searched for findings."
    if is_photo(result):
        return "The views could not be compared." if result.unchecked else "The views were compared."
    share = math.floor(100 * result.checked_s / result.duration_s + 1e-3) if result.duration_s else 0
    return f"Checked {clock(result.checked_s)} of {clock(result.duration_s or 0)} ({share} %)."


def survey_facts(result: Result) -> list[str]:
    """Nothing unless it was surveyed."""
    if result.sample != Sampling.SURVEY:
        return []
    keyframes = count(sum(shot.keyframes or 0 for shot in result.shots), "keyframe")
    return [f"surveyed from a small rendition and {keyframes} of the tall one"]


def layout_of(result: Result) -> str:
    return _LAYOUTS.get(result.layout or "", result.layout or "")


def decided_by(result: Result) -> str:
    return _DECIDED_BY.get(result.detected_by or "", "assumed")


def is_photo(result: Result) -> bool:
    return bool(result.shots) and result.shots[-1].end_frame == 1


def shown_metrics(result: Result) -> list[Metric]:
    return [metric for metric in metrics_of(result.method).values() if not metric.shown_as]


def aspect_of(result: Result) -> float | None:
    """Of a screen's view. Only a vertical shift's finding tells it, as its limit is in % of the height."""
    for it in result.findings:
        if (
            it.kind == "vertical_shift"
            and it.unit == PERCENT_OF_HEIGHT
            and it.limit
            and it.kind in result.limits
        ):
            return from_stated(it.kind, it.limit, False, 1) / result.limits[it.kind][it.grade == "bad"]
    return None


@cache
def graded_as(name: str) -> str:
    """The metric whose grade and limits a shown one carries: mostly itself."""
    return next((it.name for it in METRICS.values() if it.shown_as == name), name)


def name_in_sentence(name: str) -> str:
    return in_sentence(CATALOG[name].title)


def short_unit(metric: Metric) -> str:
    return _SHORT_UNITS.get(metric.unit, metric.unit)


def regions_of(shot: Shot, kind: str) -> list[Region]:
    return [region for region in shot.regions if region.kind == kind]


def place_of(box: Box) -> str:
    """In which ninth of the measured view a box has its middle."""
    left, top, right, bottom = box
    row = ("top", "", "bottom")[min(int(1.5 * (top + bottom)), 2)]
    column = ("left", "", "right")[min(int(1.5 * (left + right)), 2)]
    return f"at the {row} {column}" if row and column else f"at the {row or column or 'centre'}"
