"""A figure as files for a paper: SVG, PDF, and its data as CSV."""

import csv
import io
from typing import Any

from stereoqc.db.text import storable
from stereoqc.report.corpus_figures import ChartPanel
from stereoqc.report.pages import CHART_CONFIG, SIGNATURE
from stereoqc.report.trends import Row
from stereoqc.tables import guard_formula

SUFFIXES = (".svg", ".pdf", ".csv")
_WIDTH = 480  # points
_FOR_A_BROWSER = ("href", "tooltip", "bind")


def figure_files(panel: ChartPanel, videos: list[Row]) -> dict[str, bytes]:
    """By suffix, the signed SVG first. `videos` is the dataset that the page's charts share."""
    import vl_convert

    shown = {row["id"] for row in panel.table if "id" in row}
    datasets = {"videos": videos, **panel.datasets}
    spec = _for_paper(panel.spec) | {
        "width": _WIDTH,
        "padding": 8,
        "config": CHART_CONFIG,
        "datasets": {
            name: [
                {column: value for column, value in row.items() if column not in ("title", "about", "href")}
                for row in rows
                if "id" not in row or row["id"] in shown
            ]
            for name, rows in datasets.items()
        },
    }
    svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    return {
        ".svg": f"<!-- {SIGNATURE} -->\n{svg}".encode(),
        ".pdf": vl_convert.svg_to_pdf(svg),
        ".csv": _csv(panel.table),
    }


def _for_paper(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _for_paper(child) for key, child in node.items() if key not in _FOR_A_BROWSER}
    return [_for_paper(child) for child in node] if isinstance(node, list) else node


def _csv(rows: list[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
    writer.writeheader()
    writer.writerows(
        {column: guard_formula(it) if isinstance(it, str) else it for column, it in row.items()}
        for row in rows
    )
    return storable(text.getvalue()).encode()
