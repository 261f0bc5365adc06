"""Which columns of the joined tables are metrics, and their values."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stereoqc.metrics.reference.catalog import EYES, Quality
from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.evaluating.joining import Stimulus, columns_of, find_column, stimuli_named
from stereoqc.subjective.sheets import Sheet, fold, is_missing, parse_number

# What manifests and tables of scores hold, and the row numbers that pandas and R add.
_BOOKKEEPING = re.compile(
    r"file|source|reference|is_reference|eye|symmetry|depth_group|(left|right)_view|((left|right)_)?kbps"
    r"|votes|subjects|n|d?mos|d?mos_(sd|std|se|var)|(.*_)?ci(95)?|sd|std|(.*_)?id|index|unnamed:.*"
)
# `compare` writes these beside their mean. They would triple every table.
_OF_ONE_VIEW = {f"{quality}_{eye}": quality for quality in Quality for eye in EYES}


def choose_metrics(sheets: Sequence[Sheet], score: str, wanted: Sequence[str], warn: Warn) -> list[str]:
    """The columns that the user named, or else all that hold numbers and are no bookkeeping."""
    if wanted:
        return list(dict.fromkeys(find_column(sheets, name, "--metrics") for name in wanted))
    metrics = []
    for column in columns_of(sheets):
        holders = [it for it in sheets if it.has(column) and not _is_design(it, column)]
        if not holders or fold(column) == fold(score) or _BOOKKEEPING.fullmatch(fold(column)):
            continue
        if (mean := _OF_ONE_VIEW.get(column)) and any(it.has(mean) for it in holders):
            continue
        cells = [record.text(column) for sheet in holders for record in sheet.records]
        numbers = [parse_number(cell) is not None for cell in cells if not is_missing(cell)]
        if 2 * sum(numbers) >= len(numbers):  # a stray word among numbers is then an error, with its row
            metrics.append(column)
        elif any(re.match(r"[+-]?\d", cell) for cell in cells):
            warn(f"The column {column} is not taken as a metric: most of it is text, not plain numbers.")
    if not metrics:
        raise StudyError(
            f"There is no metric in {' or '.join(str(it.path) for it in sheets)}. "
            "Add a table of metrics, as `stereoqc compare --manifest` writes, or name columns with --metrics."
        )
    return metrics


def read_metrics(stimuli: Sequence[Stimulus], metrics: Sequence[str], warn: Warn) -> dict[str, np.ndarray]:
    """NaN stands for a value that is missing or infinite. Metrics with the same gaps share a warning."""
    columns = {}
    gaps: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
    for metric in metrics:
        values = np.array([it.number(metric) for it in _as_measured(stimuli, metric)], dtype=float)
        for kind, mask in (("No", np.isnan(values)), ("Infinite", np.isinf(values))):
            names = [it.name for it, gap in zip(stimuli, mask, strict=True) if gap and not it.is_reference]
            if names:
                gaps[kind, tuple(names)].append(metric)
        columns[metric] = np.where(np.isfinite(values), values, np.nan)
    for (kind, lacking), affected in gaps.items():
        warn(f"{kind} {some(affected)} for {stimuli_named(lacking)}. Left out there.")
    return columns


def _as_measured(stimuli: Sequence[Stimulus], metric: str) -> Sequence[Stimulus]:
    """Without a manifest's value for the source, where another table has one for each clip."""
    measured = [
        Stimulus(it.name, [row for row in it.records if not _is_design(row.sheet, metric)]) for it in stimuli
    ]
    return measured if any(row.sheet.has(metric) for it in measured for row in it.records) else stimuli


def _is_design(sheet: Sheet, column: str) -> bool:
    """The depth budget is a metric where it was measured on each clip, but not in a manifest."""
    return fold(column) == "depth_budget" and sheet.has("depth_group")
