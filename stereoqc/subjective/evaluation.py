"""How well metrics predict opinion scores: tables 5 and 6 of the paper."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stereoqc.metrics.reference.catalog import EYES, Quality
from stereoqc.subjective.agreement import (
    MIN_FITTED,
    PARAMETERS,
    Estimate,
    Logistic,
    fit_logistic,
    lcc,
    rmse,
    srocc,
    varies,
)
from stereoqc.subjective.errors import StudyError, Warn, some
from stereoqc.subjective.sheets import Sheet, fold, is_missing, parse_number, read_sheet
from stereoqc.subjective.stimuli import (
    Group,
    Stimulus,
    Traits,
    columns_of,
    find_column,
    groups_of,
    join,
    require_overlap,
    scored,
    sources_of,
    stimuli_named,
    traits_of,
)

# What manifests and tables of scores hold, and the row numbers that pandas and R add.
_BOOKKEEPING = re.compile(
    r"file|source|reference|is_reference|eye|symmetry|depth_group|(left|right)_view|((left|right)_)?kbps"
    r"|votes|subjects|n|d?mos|d?mos_(sd|std|se|var)|(.*_)?ci(95)?|sd|std|(.*_)?id|index|unnamed:.*"
)
# `compare` writes these beside their mean. They would triple every table.
_OF_ONE_VIEW = {f"{quality}_{eye}": quality for quality in Quality for eye in EYES}


@dataclass(frozen=True)
class Agreement:
    """In one group."""

    n: int
    statistics: dict[str, Estimate]


@dataclass(frozen=True)
class Predictor:
    name: str
    values: np.ndarray  # one for each stimulus, NaN where it has none
    fit: Logistic | None
    groups: dict[Group, Agreement]

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for group, agreement in self.groups.items():
            row = asdict(group) | {"n": agreement.n}
            for name, estimate in agreement.statistics.items():
                row |= estimate.columns(name)
            rows.append(row)
        return rows


@dataclass(frozen=True)
class Evaluation:
    score: str
    stimuli: list[str]
    traits: list[Traits]
    scores: np.ndarray
    predictors: list[Predictor]
    across_sources: bool
    fit_groups: bool = False

    def rows(self) -> list[dict[str, Any]]:
        return [{"metric": it.name} | row for it in self.predictors for row in it.rows()]

    def to_json(self) -> dict[str, Any]:
        return {
            "score": self.score,
            "stimuli": len(self.stimuli),
            "across_sources": self.across_sources,
            "fit_groups": self.fit_groups,
            "results": self.rows(),
            "fits": {it.name: it.fit and asdict(it.fit) for it in self.predictors},
        }


def evaluate_tables(
    tables: Sequence[Path],
    manifest: Path | None = None,
    *,
    score: str = "dmos",
    metrics: Sequence[str] = (),
    across_sources: bool = False,
    fit_groups: bool = False,
    warn: Warn,
) -> Evaluation:
    sheets = [read_sheet(path) for path in tables]
    design = [read_sheet(manifest)] if manifest else []
    score = find_column(sheets + design, score, "--score")
    stimuli = scored(join(sheets + design, warn), score, warn)
    for sheet in sheets + design:
        if (lacking := require_overlap(sheet, stimuli, score)) and sheet in design:
            warn(f"{sheet.path} lacks {stimuli_named(lacking)}. Counted only overall.")
    names = _choose_metrics(sheets + design if metrics else sheets, score, metrics, warn)
    columns = _read_metrics(stimuli, names, warn)
    if all(np.isnan(values).all() for values in columns.values()):
        raise StudyError(f"No stimulus has both a {score} and a value of {' or '.join(names)}.")

    traits = [traits_of(it) for it in stimuli]
    if Quality.PSNR in map(fold, names) and any(
        (it.left_kbps is None) != (it.right_kbps is None) for it in traits
    ):
        warn(
            "A pristine view has no finite PSNR. The cap that stands in for it bends the curve of psnr, "
            f"and so its LCC and RMSE in every group. {Quality.JOINT_PSNR} from `compare` needs no cap."
        )
    groups = groups_of(traits, warn)
    sources = sources_of(stimuli, traits) if across_sources else None
    scores = np.array([it.number(score) for it in stimuli])
    predictors = [
        judge(name, values, scores, groups, sources, warn, fit_groups) for name, values in columns.items()
    ]
    return Evaluation(
        score, [it.name for it in stimuli], traits, scores, predictors, across_sources, fit_groups
    )


def judge(
    name: str,
    values: np.ndarray,
    scores: np.ndarray,
    groups: dict[Group, np.ndarray],
    sources: np.ndarray | None,
    warn: Warn,
    fit_groups: bool = False,
) -> Predictor:
    """By default one curve serves all groups: four parameters flatter any metric in a small one."""
    known = ~np.isnan(values)
    total = int(known.sum())
    fit = None
    if total > 1 and not varies(values[known]):
        warn(f"{name} is {values[known][0]:g} for every stimulus, so it predicts nothing.")
    elif total >= MIN_FITTED:
        fit = fit_logistic(values[known], scores[known])
    elif total:
        warn(f"{name} has no LCC or RMSE: the logistic fit needs {MIN_FITTED} stimuli, and it has {total}.")

    agreements = {}
    for group, members in groups.items():
        chosen = members & known
        x, y, theirs = values[chosen], scores[chosen], None if sources is None else sources[chosen]
        statistics = {"lcc": Estimate(), "srocc": srocc(x, y, theirs), "rmse": Estimate()}
        curve, share = fit, len(x) / max(total, 1)  # the share of the parameters that this group has paid for
        if fit_groups:
            curve, share = fit_logistic(x, y) if len(x) >= MIN_FITTED and varies(x) else None, 1
        if curve:
            statistics["lcc"] = lcc(curve(x), y, theirs, spare=(PARAMETERS - 2) * share)
            statistics["rmse"] = rmse(curve(x), y, theirs, fitted=PARAMETERS * share)
        agreements[group] = Agreement(len(x), statistics)
    return Predictor(name, values, fit, agreements)


def _choose_metrics(sheets: Sequence[Sheet], score: str, wanted: Sequence[str], warn: Warn) -> list[str]:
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


def _read_metrics(stimuli: Sequence[Stimulus], metrics: Sequence[str], warn: Warn) -> dict[str, np.ndarray]:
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
