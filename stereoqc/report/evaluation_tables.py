"""The results laid out as the paper's tables, for the terminal and for the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stereoqc.subjective.agreement import MIN_FITTED, MIN_SOURCES, MIN_STIMULI, Estimate
from stereoqc.subjective.evaluation import Evaluation, Predictor
from stereoqc.subjective.stimuli import ASYMMETRIC, SYMMETRIC, Group
from stereoqc.subjective.views import Relation, rate_order


@dataclass(frozen=True)
class ResultCell:
    value: str = ""
    interval: str = ""
    n: int | None = None


@dataclass(frozen=True)
class ResultTable:
    title: str
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[ResultCell]]]


def overall_table(evaluation: Evaluation) -> ResultTable:
    rows = [(it.name, _statistics(evaluation, it, Group())) for it in evaluation.predictors]
    return ResultTable(f"Agreement with {evaluation.score}", "Metric", ["n", "LCC", "SROCC", "RMSE"], rows)


def group_tables(evaluation: Evaluation, statistic: str) -> list[ResultTable]:
    """One statistic of every metric, a column for each group."""
    groups = list(evaluation.predictors[0].groups)
    broad = [it for it in groups if it.kbps is None and (it.symmetry is None) != (it.depth_group is None)]
    sets = {"by symmetry and depth" if any(it.symmetry for it in broad) else "by depth": broad}
    for kind in _kinds_by_rate(groups):
        title = "by bit rate" if kind == Group() else f"by bit rate: {_label(kind)}"
        sets[title] = [it for it in groups if it.kbps is not None and _kind(it) == kind]
    tables = []
    for title, chosen in sets.items():
        columns = [_label(it) if it.kbps is None else _rate(it.kbps) for it in chosen]
        rows = [
            (it.name, [_group_cell(evaluation, it, group, statistic) for group in chosen])
            for it in evaluation.predictors
        ]
        if chosen:
            tables.append(ResultTable(f"{statistic.upper()} {title}", "Metric", columns, rows))
    return tables


def views_tables(relation: Relation) -> list[ResultTable]:
    evaluation = relation.evaluation
    predictor = evaluation.predictors[0]
    groups = list(predictor.groups)
    shown = [it for it in groups if it.kbps is None]
    for kind in _kinds_by_rate(groups):
        shown += [it for it in groups if it.kbps is not None and _kind(it) == kind]
    rows = [(_label(it), _statistics(evaluation, predictor, it)) for it in shown]
    title = f"The mean of the two views' scores against the stereo {evaluation.score}"
    tables = [ResultTable(title, "Stimuli", ["n", "LCC", "SROCC"], rows)]

    depths = list(dict.fromkeys(it.depth_group for it in relation.rate_pairs))
    for depth in [it for it in depths if it] or depths:
        cells = {
            (it.left_kbps, it.right_kbps): _mean_cell(it.score, _decimals(evaluation, 1), it.n)
            for it in relation.rate_pairs
            if it.depth_group == depth
        }
        lefts, rights = (sorted(set(rates), key=rate_order) for rates in zip(*cells, strict=True))
        rows = [(_rate(left), [cells.get((left, right), ResultCell()) for right in rights]) for left in lefts]
        title = f"Mean stereo {evaluation.score} by the views' bit rates" + (
            f": group {depth}" if depth else ""
        )
        tables.append(ResultTable(title, "Left \\ right", list(map(_rate, rights)), rows))
    return tables


def legend(evaluation: Evaluation) -> str:
    """How to read the tables."""
    intervals = (
        f"for other sources like these, and need {MIN_SOURCES} sources."
        if evaluation.across_sources
        else "for independent stimuli. Clips of one source are alike: --across-sources allows for that."
    )
    fitted = f" A group's own curve needs {MIN_FITTED}." * evaluation.fit_groups
    return (
        f"The intervals are of 95 %, {intervals} "
        f"A dash stands for values that do not vary, or for fewer than {MIN_STIMULI} stimuli.{fitted}"
    )


def _kinds_by_rate(groups: Sequence[Group]) -> list[Group]:
    """The paper divides only the asymmetric pairs by depth. The JSON and the CSV have every combination."""
    kinds = list(dict.fromkeys(_kind(it) for it in groups if it.kbps is not None))
    if Group(symmetry=ASYMMETRIC) not in kinds:
        return [it for it in kinds if it.symmetry != SYMMETRIC]
    return [it for it in kinds if it.depth_group is None or it.symmetry == ASYMMETRIC]


def _kind(group: Group) -> Group:
    return Group(None, group.symmetry, group.depth_group)


def _statistics(evaluation: Evaluation, predictor: Predictor, group: Group) -> list[ResultCell]:
    agreement = predictor.groups[group]
    return [ResultCell(f"{agreement.n:,}")] + [
        _cell(estimate, _decimals(evaluation, 2) if name == "rmse" else 3)
        for name, estimate in agreement.statistics.items()
    ]


def _group_cell(evaluation: Evaluation, predictor: Predictor, group: Group, statistic: str) -> ResultCell:
    agreement = predictor.groups[group]
    decimals = _decimals(evaluation, 1) if statistic == "rmse" else 2
    return _cell(agreement.statistics[statistic], decimals, agreement.n)


def _decimals(evaluation: Evaluation, on_a_scale_of_100: int) -> int:
    largest = float(abs(evaluation.scores).max()) or 1
    return max(0, on_a_scale_of_100 + 2 - math.ceil(math.log10(largest)))


def _cell(estimate: Estimate, decimals: int, n: int | None = None) -> ResultCell:
    if estimate.value is None:
        return ResultCell("\N{EN DASH}", n=n)
    interval = (
        "" if estimate.low is None else f"[{estimate.low:z.{decimals}f}, {estimate.high:z.{decimals}f}]"
    )
    return ResultCell(f"{estimate.value:z.{decimals}f}", interval, n)


def _mean_cell(estimate: Estimate, decimals: int, n: int) -> ResultCell:
    if estimate.value is None or estimate.high is None:
        return _cell(estimate, decimals, n)
    return ResultCell(f"{estimate.value:z.{decimals}f}", f"±{estimate.high - estimate.value:.{decimals}f}", n)


def _label(group: Group) -> str:
    parts = [
        group.symmetry,
        group.depth_group and f"group {group.depth_group}",
        None if group.kbps is None else _rate(group.kbps),
    ]
    return ", ".join(filter(None, parts)) or "all"


def _rate(kbps: float | None) -> str:
    return "pristine" if kbps is None else f"{kbps:.10g} kbit/s"
