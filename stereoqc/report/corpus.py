"""The corpus report: index.html, a page for each video and trends.json, in a folder that may hold more."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from statistics import fmean

from sqlalchemy import Engine

from stereoqc.db.results import load_result
from stereoqc.files import draft_of
from stereoqc.metrics.catalog import ADVICE, CATALOG
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.report import corpus_figures, corpus_text
from stereoqc.report.corpus_data import ARTIFACTS, Corpus, checked_time, read_corpus, tallies
from stereoqc.report.pages import SIGNATURE, page_of, render, signed_assets
from stereoqc.report.trends import VARIABLES, Row, Trend, channel_of, counts_for, find_trends
from stereoqc.report.video import Details, data_uri, video_page
from stereoqc.result import Finding, PictureKind, Result

MAX_EXAMPLES = 12  # of swapped views, and of depth conflicts
FINDINGS_SHOWN = 3  # of each kind
_COMPARED = ("color_mismatch", "sharpness_mismatch")
_COLUMNS = ("positive_parallax", "negative_parallax", "depth_budget", *ARTIFACTS, "channel_mismatch")
_CHOSEN_AT_FIRST = 5


@dataclass(frozen=True)
class Example:
    video: Row
    time_s: float
    probability: float | None  # that the whole shot is swapped
    grade: str
    left: str  # a data URI
    anaglyph: str
    regions: tuple[Region, ...]


Gallery = dict[str, list[Example]]  # by the name of the grade


@dataclass(frozen=True)
class ShownFinding:
    video: Row
    finding: Finding
    picture: str  # a data URI


def write_report(
    engine: Engine,
    out: Path,
    *,
    method: str | None = None,
    version: int | None = None,
    progress: Callable[[list[Row]], Iterable[Row]] = iter,
) -> Corpus:
    """Everything is read from one snapshot, so workers may go on storing results meanwhile."""
    gallery: Gallery = {"channel_mismatch": [], DEPTH_CONFLICT: []}
    shown: dict[str, list[ShownFinding]] = defaultdict(list)  # by kind
    quantiles: dict[str, list[Row]] = {name: [] for name in _COMPARED}
    with engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        corpus = read_corpus(connection, method, version)
        ids = {video["id"] for video in corpus.videos}
        assets = signed_assets()
        _prepare(out, ids, assets)
        for path, content in assets.items():
            _replace(out / path, content)
        for video in progress(corpus.videos):
            result = load_result(connection, video["id"])
            details = Details(
                video["title"], video["channel"], video["view_count"], video["upload_date"], video["source"]
            )
            _replace(out / page_of(video["id"]), video_page(result, details, standalone=False))
            for name, examples in gallery.items():  # a video's first shot with pictures stands for it
                if len(examples) < MAX_EXAMPLES:
                    examples += islice(_examples(video, result, name), 1)
            for finding, picture in _worst_pictured(result):
                if len(shown[finding.kind]) < FINDINGS_SHOWN:
                    shown[finding.kind].append(ShownFinding(video, finding, data_uri(picture)))
            for name, rows in quantiles.items():
                if row := corpus_figures.quantile_row(video, result, name):
                    rows.append(row)
    trends = find_trends(corpus.videos, corpus.metrics)
    _replace(out / "index.html", _page(corpus, trends, gallery, dict(shown), quantiles))
    _replace(out / "trends.json", json.dumps(list(map(asdict, trends)), indent=1, allow_nan=False) + "\n")
    _remove_stale_pages(out, ids)
    return corpus


def _page(
    corpus: Corpus,
    trends: list[Trend],
    gallery: Gallery,
    shown: dict[str, list[ShownFinding]],
    quantiles: dict[str, list[Row]],
) -> str:
    panels = {
        "corpus": corpus_figures.corpus_panels(corpus),
        "depth": corpus_figures.depth_panels(corpus),
        "compare": [corpus_figures.cumulative_panel(corpus, name, rows) for name, rows in quantiles.items()],
        **{name: corpus_figures.artifact_panels(corpus, name, trends) for name in ARTIFACTS},
    }
    datasets = {"videos": corpus_figures.video_rows(corpus)}
    for group in panels.values():
        for panel in group:
            datasets |= panel.datasets
    values = {name: [video[name] for video in corpus.videos if counts_for(video, name)] for name in _COLUMNS}
    return render(
        "corpus.html",
        assets="assets",
        datasets=datasets if corpus.videos else {},
        corpus=corpus,
        written=datetime.now(UTC),
        channels=len({channel_of(v) for v in corpus.videos if v["channel"] or v["channel_id"]}),
        panels=panels,
        trends=trends,
        gallery=gallery,
        shown=shown,
        advice=ADVICE,
        checked_time=checked_time(corpus),
        tallies=tallies(corpus),
        artifacts=ARTIFACTS,
        variables=VARIABLES,
        columns=[corpus.metrics[name] for name in _COLUMNS],
        means={name: fmean(known) if known else None for name, known in values.items()},
        chosen_at_first=_CHOSEN_AT_FIRST,
        smallest_group=corpus_figures.smallest_group(corpus),
        words=corpus_text,
        records=CATALOG | corpus.metrics,
        title_of=corpus_figures.title_of,
        page_of=page_of,
    )


def _worst_pictured(result: Result) -> Iterable[tuple[Finding, bytes]]:
    """Of each kind, the worst and then the longest finding that has a picture."""
    ranked = sorted(result.findings, key=lambda it: (it.grade == "bad", it.end_s - it.start_s))
    return {it.kind: (it, it.picture) for it in ranked if it.picture}.values()


def _examples(video: Row, result: Result, name: str) -> Iterator[Example]:
    shots = {shot.start_frame: shot for shot in result.shots}
    for evidence in result.evidence:
        shot = shots[evidence.start_frame]
        pictures = {picture.kind: picture.jpeg for picture in evidence.pictures}
        pair = [pictures[kind] for kind in (PictureKind.LEFT, PictureKind.ANAGLYPH) if kind in pictures]
        if len(pair) == 2 and name in evidence.reasons and (evidence.regions or name != DEPTH_CONFLICT):
            left, anaglyph = map(data_uri, pair)
            probability, grade = shot.metrics.get("channel_mismatch"), shot.grades[name]
            yield Example(video, evidence.time_s, probability, grade, left, anaglyph, evidence.regions)


def _prepare(folder: Path, video_ids: Collection[int], assets: Collection[str]) -> None:
    """Make room for a report, or raise FileExistsError before anything is changed."""
    paths = [folder / name for name in ("index.html", *assets, *map(page_of, video_ids))]
    in_the_way = [path for path in paths if path.exists() and not _is_ours(path)]
    if (folder / "trends.json").exists() and not (folder / "index.html").exists():
        in_the_way.append(folder / "trends.json")
    subfolders = [folder / "videos", folder / "assets"]
    in_the_way += [path for path in subfolders if path.exists() and not path.is_dir()]
    if in_the_way:
        raise FileExistsError(0, "it is not part of an earlier report", str(in_the_way[0]))
    for path in subfolders:
        path.mkdir(parents=True, exist_ok=True)


def _remove_stale_pages(folder: Path, video_ids: Collection[int]) -> None:
    """Delete an earlier report's pages of videos that this one lacks."""
    for page in (folder / "videos").glob("*.html"):
        if re.fullmatch("[0-9]+", page.stem) and int(page.stem) not in video_ids and _is_ours(page):
            page.unlink()


def _replace(path: Path, text: str) -> None:
    """Unlike `write_whole`, this follows no link, which might lead out of the folder."""
    with draft_of(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(256)
