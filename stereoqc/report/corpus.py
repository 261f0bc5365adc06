"""The corpus report: index.html, a page for each video, the review page, the figures and the tests."""

import gc
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from statistics import fmean

from sqlalchemy import Engine

from stereoqc.metrics.catalog import ADVICE, CATALOG
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.report import corpus_figures, corpus_text, methods, percentiles, prevalence
from stereoqc.report.corpus_data import ARTIFACTS, LIMIT_FACTORS, CorpusRows, meeting, read_corpus, read_video
from stereoqc.report.corpus_figures import ChartPanel
from stereoqc.report.figure_files import figure_files
from stereoqc.report.folder import Folder
from stereoqc.report.groups import Difference
from stereoqc.report.names import without_folders
from stereoqc.report.pages import page_of, render, signed_assets
from stereoqc.report.question import Answers, Question, answer, check
from stereoqc.report.review import Review, pictures_of
from stereoqc.report.trends import MIN_CLUSTERS, VARIABLES, Row, Trend, channel_of, counts_for
from stereoqc.report.video import Details, data_uri, video_page
from stereoqc.result import Finding, PictureKind, Result

MAX_EXAMPLES = 12  # of swapped views, and of depth conflicts
FINDINGS_SHOWN = 3  # of each kind
EVERYTHING = Question()
_COMPARED = ("color_mismatch", "sharpness_mismatch")
_COLUMNS = ("positive_parallax", "negative_parallax", "depth_budget", *ARTIFACTS, "channel_mismatch")


@dataclass(frozen=True)
class Example:
    video: Row
    time_s: float
    probability: float | None  # that the whole shot is swapped
    grade: str
    left: str  # a data URI
    anaglyph: str
    regions: tuple[Region, ...]


@dataclass(frozen=True)
class ShownFinding:
    video: Row
    finding: Finding
    picture: str  # a data URI


class Exhibits:
    """What the index shows of single videos. It takes them in one by one, the most viewed first."""

    def __init__(self) -> None:
        self.gallery: dict[str, list[Example]] = {"channel_mismatch": [], DEPTH_CONFLICT: []}
        self.shown: dict[str, list[ShownFinding]] = defaultdict(list)  # by kind
        self.quantiles: dict[str, list[Row]] = {name: [] for name in _COMPARED}

    def add(self, video: Row, result: Result) -> None:
        for name, examples in self.gallery.items():  # a video's first shot with pictures stands for it
            if len(examples) < MAX_EXAMPLES:
                examples += islice(_examples(video, result, name), 1)
        for finding, picture in _worst_pictured(result):
            if len(self.shown[finding.kind]) < FINDINGS_SHOWN:
                self.shown[finding.kind].append(ShownFinding(video, finding, data_uri(picture)))
        for name, rows in self.quantiles.items():
            if row := corpus_figures.quantile_row(video, result, name):
                rows.append(row)


def write_report(
    engine: Engine,
    out: Path,
    question: Question = EVERYTHING,
    *,
    figures: bool = True,
    progress: Callable[[list[Row]], Iterable[Row]] = iter,
) -> CorpusRows:
    """Everything is read from one snapshot, so workers may go on storing results meanwhile."""
    met, exhibits, review, videos = meeting(engine, question), Exhibits(), Review(), []
    with _collecting_rarely(), engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        corpus = read_corpus(connection, question, met)
        check(question, corpus.videos, corpus.metrics)
        folder = _make_room(out, corpus, figures)
        for video in progress(corpus.videos):
            video, result, stored = read_video(connection, corpus, video)
            about = (video[name] for name in ("title", "channel", "view_count", "upload_date", "source"))
            details = replace(Details(*about), rejected=sum(it.verdict == "rejected" for it in stored))
            folder.write(page_of(video["id"]), video_page(result, details, standalone=False))
            if pictures := review.add(video, stored):
                folder.write(pictures_of(video["id"]), pictures)
            exhibits.add(video, result)
            videos.append(video)
    corpus = replace(corpus, videos=videos)
    answers = answer(question, videos, corpus.metrics)
    panels, rows = _panels(corpus, answers, exhibits), corpus_figures.video_rows(corpus)
    folder.write("review.html", review.page())
    folder.write("index.html", _page(corpus, answers, exhibits, panels, rows, figures))
    folder.write("trends.json", _json(answers.trends))
    if answers.groupings:
        folder.write("groups.json", _json(list(map(_without_folders, answers.differences))))
    for panel in (panel for group in panels.values() for panel in group if figures and panel.spec):
        for suffix, content in figure_files(panel, rows).items():
            folder.write(f"figures/{panel.id}{suffix}", content)
    folder.remove_stale()
    return corpus


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """A video makes thousands of objects that go with its page, and each collection would look at them."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _make_room(out: Path, corpus: CorpusRows, figures: bool) -> Folder:
    assets = signed_assets()
    names = ["index.html", "review.html", "trends.json", *assets]
    names += [name for video in corpus.videos for name in (page_of(video["id"]), pictures_of(video["id"]))]
    if corpus.question.grouped_by:
        names.append("groups.json")
    folder = Folder(out, names, figures=figures)
    for name, content in assets.items():
        folder.write(name, content)
    return folder


def _without_folders(difference: Difference) -> Difference:
    first, second = map(without_folders, difference.groups)
    return replace(difference, groups=(first, second))


def _json(tests: Sequence[Trend | Difference]) -> str:
    return json.dumps(list(map(asdict, tests)), indent=1, allow_nan=False) + "\n"


def _panels(corpus: CorpusRows, answers: Answers, exhibits: Exhibits) -> dict[str, list[ChartPanel]]:
    return {
        "corpus": corpus_figures.corpus_panels(corpus),
        "depth": corpus_figures.depth_panels(corpus),
        "compare": [corpus_figures.cumulative_panel(corpus, *it) for it in exhibits.quantiles.items()],
        **{name: corpus_figures.artifact_panels(corpus, name, answers.trends) for name in ARTIFACTS},
        **{
            f"groups {number}": corpus_figures.group_panels(corpus, grouping, number)
            for number, grouping in enumerate(answers.groupings, 1)
        },
    }


def _page(
    corpus: CorpusRows,
    answers: Answers,
    exhibits: Exhibits,
    panels: dict[str, list[ChartPanel]],
    video_rows: list[Row],
    figures: bool,
) -> str:
    datasets = {"videos": video_rows}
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
        channels=_channels([video for video in corpus.videos if video["channel"] or video["channel_id"]]),
        channels_of=_channels,
        panels=panels,
        figures=figures,
        answers=answers,
        gallery=exhibits.gallery,
        shown=dict(exhibits.shown),
        advice=ADVICE,
        shares=prevalence.headlines(corpus),
        factors=LIMIT_FACTORS,
        artifacts=ARTIFACTS,
        variables=VARIABLES,
        columns=[corpus.metrics[name] for name in _COLUMNS],
        means={name: fmean(known) if known else None for name, known in values.items()},
        chosen_at_first=corpus_figures.CHOSEN_AT_FIRST,
        smallest_group=percentiles.MIN_VIDEOS,
        fewest_channels=MIN_CLUSTERS,
        words=corpus_text,
        methods=methods,
        prevalence=prevalence,
        records=CATALOG | corpus.metrics,
        page_of=page_of,
    )


def _channels(videos: list[Row]) -> int:
    return len(set(map(channel_of, videos)))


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
