"""What all pages of the report share: templates, styles and scripts."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stereoqc import labels
from stereoqc.db.text import storable
from stereoqc.report import names

Spec = dict[str, Any]  # a chart, in Vega-Lite

# Marks the files of a corpus report. Its wording must stay, or earlier reports are no longer recognised.
# A page of `analyze --report` lacks it: that page is the user's, and may be all that is left of a result.
SIGNATURE = "stereoqc study, replaced by the next report"
_STATIC = Path(__file__).with_name("static")
_ASSETS = ("report.css", "vega.js", "charts.js", "pictures.js")

# Told apart by lightness, and by blue against orange, so that they survive colour blindness and print.
INK, MUTED, RULE, BLUE, ORANGE = "#1c2430", "#5a6472", "#dde1e7", "#2166ac", "#d9730d"
GRADE_COLORS = {"ok": BLUE, "warn": "#e09600", "bad": "#8f1d4f"}
GRADE_SHAPES = {"ok": "circle", "warn": "triangle-up", "bad": "square"}

CHART_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "background": "white",
    "view": {"stroke": None},
    "mark": {"color": BLUE},
    "title": {"color": INK, "fontSize": 13, "anchor": "start", "subtitleColor": MUTED},
    "legend": {"orient": "top", "labelFontSize": 11, "labelColor": INK, "titleColor": MUTED},
    "axis": {
        "labelColor": MUTED,
        "labelFontSize": 11,
        "titleColor": INK,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#eef0f3",
        "domainColor": "#9aa3af",
        "tickColor": "#9aa3af",
    },
}


def page_of(video_id: int) -> str:
    return f"videos/{video_id}.html"


def render(template: str, *, assets: str | None, **context: Any) -> str:
    """A page. `assets` is the relative URL of a corpus report's assets; None inlines them."""
    page = _environment().get_template(template).render(assets=assets, **context)
    try:
        page.encode()
    except UnicodeEncodeError:  # a file name need not be valid Unicode
        return storable(page)
    return page


def signed_assets() -> dict[str, str]:
    """By their path in a corpus report's folder."""
    return {f"assets/{name}": f"/* {SIGNATURE} */\n{_asset(name)}" for name in _ASSETS}


def sized_spec(chart: Any, height: int) -> Spec:
    return chart.properties(width="container", height=height).to_dict(validate=False)


def script_json(value: Any) -> Markup:
    """JSON that cannot end the script element that holds it. NaN is refused: give None."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, check_circular=False)
    return Markup(text.replace("<", "\\u003c"))


@cache
def _asset(name: str) -> Markup:
    if name == "vega.js":
        import vl_convert

        return Markup(vl_convert.javascript_bundle())  # type: ignore[call-arg]  # its stub lacks a default
    return Markup((_STATIC / name).read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("stereoqc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["script_json"] = script_json
    environment.globals.update(
        asset=_asset, chart_config=CHART_CONFIG, signature=SIGNATURE, labels=labels, names=names
    )
    return environment
