"""Writing the study: its page, a page for each video, and trends.json."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from sqlalchemy import Engine

from stereoqc.db.results import load_result
from stereoqc.labels import clock, name_of
from stereoqc.report import folder, study_channels, study_datasets, study_figures, study_findings
from stereoqc.report.pages import render, signed_assets
from stereoqc.report.study_data import ARTIFACTS, Study, read_study
from stereoqc.report.study_swaps import Gallery, add_examples, empty_gallery
from stereoqc.report.trends import VARIABLES, Row, Trend, channel_of, counts_for, find_trends
from stereoqc.report.video import Details, video_page

_COMPARED = ("color_mismatch", "sharpness_mismatch")
_COLUMNS = ("positive_parallax", "negative_parallax", "depth_budget", *ARTIFACTS, "channel_mismatch")
_CHOSEN_AT_FIRST = 5


def write_study(
    engine: Engine,
    out: Path,
    *,
    method: str | None = None,
    version: int | None = None,
    progress: Callable[[list[Row]], Iterable[Row]] = iter,
) -> Study:
    """Everything is read from one snapshot, so workers may go on storing results meanwhile."""
    gallery = empty_gallery()
    quantiles: dict[str, list[Row]] = {name: [] for name in _COMPARED}
    with engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        study = read_study(connection, method, version)
        ids = {video["id"] for video in study.videos}
        assets = signed_assets()
        folder.prepare(out, ids, assets)
        for path, content in assets.items():
            folder.replace(out / path, content)
        for video in progress(study.videos):
            result = load_result(connection, video["id"])
            details = Details(
                video["title"], video["channel"], video["view_count"], video["upload_date"], video["source"]
            )
            folder.replace(out / folder.page_of(video["id"]), video_page(result, details, standalone=False))
            add_examples(gallery, video, result)
            for name, rows in quantiles.items():
                if row := study_datasets.quantile_row(video, result, name):
                    rows.append(row)
    trends = find_trends(study.videos, study.metrics)
    folder.replace(out / "index.html", _page(study, trends, gallery, quantiles))
    folder.replace(
        out / "trends.json", json.dumps(list(map(asdict, trends)), indent=1, allow_nan=False) + "\n"
    )
    folder.remove_stale_pages(out, ids)
    return study


def _page(study: Study, trends: list[Trend], gallery: Gallery, quantiles: dict[str, list[Row]]) -> str:
    panels = {
        "corpus": study_figures.corpus_panels(study),
        "depth": study_figures.depth_panels(study),
        "compare": [study_figures.cumulative_panel(study, name, rows) for name, rows in quantiles.items()],
        **{name: study_figures.artifact_panels(study, name, trends) for name in ARTIFACTS},
    }
    datasets = {"videos": study_datasets.video_rows(study)}
    for group in panels.values():
        for panel in group:
            datasets |= panel.datasets
    values = {name: [video[name] for video in study.videos if counts_for(video, name)] for name in _COLUMNS}
    return render(
        "study.html",
        assets="assets",
        datasets=datasets if study.videos else {},
        study=study,
        written=datetime.now(UTC),
        channels=len({channel_of(v) for v in study.videos if v["channel"] or v["channel_id"]}),
        panels=panels,
        trends=trends,
        gallery=gallery,
        tallies=study_channels.tallies(study),
        artifacts=ARTIFACTS,
        variables=VARIABLES,
        columns=[study.metrics[name] for name in _COLUMNS],
        means={name: fmean(known) if known else None for name, known in values.items()},
        chosen_at_first=_CHOSEN_AT_FIRST,
        smallest_group=study_datasets.smallest_group(study),
        words=study_findings,
        name_of=name_of,
        title_of=study_datasets.title_of,
        page_of=folder.page_of,
        clock=clock,
    )
