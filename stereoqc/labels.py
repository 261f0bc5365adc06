"""How the terminal and the reports both put a result into words."""

from stereoqc.metrics.catalog import CATALOG, METRICS, metrics_of
from stereoqc.metrics.record import Metric
from stereoqc.metrics.regions import Box
from stereoqc.result import Result

SHORT_UNITS = {
    "% of width": "% w",
    "per mille of width": "‰ w",
    "degrees": "deg",
    "8-bit levels": "levels",
    "squared levels": "levels²",
}
LAYOUTS = {
    "sbs": "side by side",
    "sbs-rl": "side by side, right eye first",
    "tb": "top-bottom",
    "tb-rl": "top-bottom, right eye first",
    "separate": "two files",
}
DECIDED_BY = {
    "flag": "from the flags",
    "metadata": "from the metadata",
    "name": "from the file name",
    "pixels": "from the pixels",
}

SHOWN_AS = {name: metric.shown_as for name, metric in METRICS.items() if metric.shown_as}


def shown_metrics(result: Result) -> list[Metric]:
    return [metric for metric in metrics_of(result.method).values() if not metric.shown_as]


def name_of(metric: str) -> str:
    return CATALOG[metric].title


def name_in_sentence(metric: str) -> str:
    name = name_of(metric)
    return name[0].lower() + name[1:]


def place_of(box: Box) -> str:
    """In which ninth of the measured view a box has its middle."""
    left, top, right, bottom = box
    row = ("top", "", "bottom")[min(int(1.5 * (top + bottom)), 2)]
    column = ("left", "", "right")[min(int(1.5 * (left + right)), 2)]
    return f"at the {row} {column}" if row and column else f"at the {row or column or 'centre'}"


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{tenths / 10:04.1f}"
