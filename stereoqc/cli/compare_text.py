"""A comparison as a person reads it."""

from rich.text import Text

from stereoqc.cli.terminal import printable
from stereoqc.comparison.comparison import Comparison
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.reference.catalog import EYES, SHOWN, Quality
from stereoqc.options import Layout

LABEL_WIDTH, VALUE_WIDTH = 20, 9


def describe(comparison: Comparison, method: str) -> Text:
    parts = ("mean",) if comparison.layout == Layout.MONO else (*EYES, "mean")
    lines = [
        Text(printable(f"{comparison.distorted} against {comparison.reference}"), "bold"),
        Text(_facts(comparison)),
        Text(),
        Text(_row("", *parts), "bold"),
    ]
    for name, values in comparison.metrics.items():
        label, decimals = SHOWN[Quality(name)]
        lines.append(
            Text(_row(label, *(_number(values[it], decimals) if it in values else "" for it in parts)))
        )
    if comparison.no_reference:
        lines += [Text(), Text("The distorted clip by itself", "bold")]
        for name, metric in metrics_of(method).items():
            value = _number(comparison.no_reference.get(name), metric.decimals)
            lines.append(Text(f"{_row(name, value)}  {metric.unit}"))
    return Text("\n").join(lines)


def _facts(comparison: Comparison) -> str:
    frames = f"{comparison.frames} frame{'s' * (comparison.frames != 1)}"
    facts = (
        " against ".join(dict.fromkeys((comparison.distorted_layout, comparison.layout))),
        comparison.projection,
        f"{comparison.width}x{comparison.height} a view",
        f"{comparison.bit_depth} bits",
        frames if comparison.samples == comparison.frames else f"{comparison.samples} of {frames}",
    )
    return ", ".join(filter(None, facts))


def _row(label: str, *cells: str) -> str:
    return label.ljust(LABEL_WIDTH) + "".join(cell.rjust(VALUE_WIDTH) for cell in cells)


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"
