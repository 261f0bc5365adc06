"""The corpus report, written from a real database."""

import json
import re
from dataclasses import replace

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.db.query import shipped_queries
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.report import corpus_figures
from stereoqc.report.corpus import write_report
from stereoqc.report.corpus_data import read_corpus
from stereoqc.report.corpus_text import caveats, conclusions, trend_sentences
from stereoqc.report.percentiles import percentile_lines
from stereoqc.report.prevalence import headlines
from stereoqc.report.question import Answers, Question
from stereoqc.report.trends import Trend, find_trends
from stereoqc.report.video import Details, inputs_page
from stereoqc.result import Evidence, Picture, Sample
from tests.pipeline.test_queries import store, with_old_swaps
from tests.report.study import generate, report, section, summary, table
from tests.report.test_video_page import measured
from tests.support.corpus import finding, searched


def read(engine, method=None, version=None):
    with engine.connect() as connection:
        return read_corpus(connection, Question(method, version))


def query(engine, name):
    with engine.connect() as connection:
        return connection.execute(text(shipped_queries()[name])).all()


def chart_data(folder):
    return json.loads(re.search('id="datasets">(.*?)</script>', (folder / "index.html").read_text())[1])


@pytest.mark.parametrize("trend", [None, {"rotation": 2}])
def test_a_planted_trend_is_found_and_no_other(engine, trend):
    generate(engine, 300, trend=trend)
    corpus = read(engine)
    trends = find_trends(corpus.videos, corpus.metrics)
    found = [(it.metric, it.against, it.ci_low > 0) for it in trends if it.significant]
    assert found == ([("rotation", "upload_date", True)] if trend else [])
    said = " ".join(trend_sentences(trends, corpus.question))
    assert ("Rotation mismatch rises with upload date" in said) == bool(trend)
    assert ("No significant trend" in said) != bool(trend)


def test_the_lines_and_counts_are_those_of_the_shipped_queries(engine, tmp_path):
    generate(engine, 60, "UPDATE videos SET view_count = 10 ^ (2 + id % 2) + id, duration_s = NULL")
    corpus = report(engine, tmp_path)
    for against, name in (("view_count", "artifacts_by_views"), ("duration_s", "artifacts_by_duration")):
        bins = [row for row in query(engine, name) if row.artifact == "color_mismatch" and row.videos >= 10]
        drawn = [row["value"] for row in percentile_lines(corpus.videos, "color_mismatch", against)[1]]
        assert drawn and drawn == pytest.approx([level for row in bins for level in (row.p66, row.p33)])
    shares = headlines(corpus)
    assert [(it.kind, it.found.judged, it.found.videos, it.severe, it.findings) for it in shares.kinds] == [
        (it.kind, it.searched, it.videos, it.severe, it.findings) for it in query(engine, "findings_by_kind")
    ]
    assert (shares.severe.judged, shares.severe.videos) == query(engine, "severe_share")[0][3:5]

    said, top = " ".join(summary(tmp_path)), "The 50 most viewed videos of this report hold"
    shots = query(engine, "swapped_shots")
    swaps, conflicts = sum(it.swapped for it in shots), sum(it.depth_conflict != "ok" for it in shots)
    assert re.search(rf"swapped somewhere in 3 of 59 videos \(5 %, [^)]*\)\. {top} {swaps} such shots", said)
    assert re.search(rf"was found in 4 of 60 videos \(7 %, [^)]*\)\. {top} {conflicts} such shots", said)
    assert "Together, that is a channel mismatch in 6 of 60 videos (10 %, 95 % interval" in said
    assert table(tmp_path, "channel-table")["Depth conflict"][-2:] == [str(conflicts)] * 2
    assert re.search(r"is classed as .* flat .* moderate .* deep .* very deep", said)
    assert "No pictures of the depth conflicts" in section(tmp_path, "swapped")


def test_the_bars_hold_every_video_and_too_few_get_no_percentiles(engine):
    generate(
        engine, 10, "UPDATE videos SET view_count = CASE WHEN id <= 5 THEN id - 1 ELSE id * 1000 + 5000 END"
    )
    corpus = read(engine)
    trends = find_trends(corpus.videos, ["rotation"])
    by_views = corpus_figures.artifact_panels(corpus, "rotation", trends)[0]
    assert "too few videos for percentiles" in by_views.caption and "layer" not in by_views.spec
    assert [row["videos"] for row in corpus_figures.histogram_rows(corpus, "view_count")] == [3, 2, 5]
    tops = {row["id"]: row["to"] for row in corpus_figures.depth_class_rows(corpus)}
    assert tops == dict.fromkeys(range(1, 11), 100)


def test_a_photo_has_no_duration(engine):
    as_photo = "UPDATE analyses SET shots = 1, duration_s = 0.04 WHERE video_id = 1"
    generate(engine, 2, as_photo, "UPDATE shots SET end_frame = 1 WHERE video_id = 1")
    assert {video["id"] for video in read(engine).videos if video["duration_s"] is None} == {1}


def test_methods_are_never_mixed(engine):
    generate(engine, 5, "UPDATE analyses SET method = 'published' WHERE video_id < 3")
    corpus, other = read(engine), read(engine, "published")
    assert {video["id"] for video in corpus.videos} == {row["id"] for row in corpus.depth_budget} == {3, 4, 5}
    assert f"2 by published version {METRICS_VERSION}" in caveats(corpus)[0]
    assert {video["id"] for video in other.videos} == {1, 2}
    with pytest.raises(ServiceError, match=f"3 by standard version {METRICS_VERSION}"):
        read(engine, version=99)


def test_an_empty_corpus_gives_a_page_and_nulls(database_url, tmp_path):
    out = tmp_path / "new" / "report"
    ran = CliRunner().invoke(app, ["report", "--out", str(out)], env={"STEREOQC_DATABASE_URL": database_url})
    assert (ran.exit_code, ran.stdout) == (0, f"{out / 'index.html'}\n")
    assert "No video has been measured yet" in (out / "index.html").read_text()
    trends = json.loads((out / "trends.json").read_text())
    assert [(it["metric"], it["against"]) for it in trends] == [
        (metric, against)
        for metric in metrics_of("standard")
        for against in ("view_count", "upload_date", "duration_s")
    ]
    fields = ("n", "spearman", "ci_low", "ci_high", "p_adjusted", "significant")
    assert {tuple(it[name] for name in fields) for it in trends} == {(0, None, None, None, None, False)}


def test_a_run_in_progress_is_read_as_it_was_at_the_start(engine, tmp_path):
    queue = "INSERT INTO jobs (video_id, remote, replaces_result) VALUES (1, true, true)"
    generate(engine, 2, queue, "UPDATE videos SET view_count = NULL, upload_date = NULL")

    def delete_meanwhile(videos):
        with engine.begin() as other:
            other.execute(text("DELETE FROM analyses"))
        return videos

    write_report(engine, tmp_path, figures=False, progress=delete_meanwhile)
    page = (tmp_path / "index.html").read_text()
    assert "The run is not finished: 1 video" in page
    assert "No video has an upload date" in page
    assert [(tmp_path / row["href"]).exists() for row in chart_data(tmp_path)["videos"]] == [True, True]


def test_only_the_reports_own_files_are_replaced(engine, tmp_path):
    generate(engine, 1)
    report(engine, tmp_path)
    assert "No trend could be tested" in (tmp_path / "index.html").read_text()
    theirs = [tmp_path / name for name in ("notes.txt", "videos/7.html", "assets/logo.svg")]
    for path in theirs:
        path.write_text("mine")
    (tmp_path / "videos/1.html").replace(kept := tmp_path / "videos/copy.html")
    (tmp_path / "videos/1.html").write_bytes(kept.read_bytes())
    with engine.begin() as connection:
        connection.execute(text("DELETE FROM analyses"))
    report(engine, tmp_path)
    assert sorted(path.name for path in (tmp_path / "videos").iterdir()) == ["7.html", "copy.html"]
    assert [path.read_text() for path in theirs] == ["mine"] * 3


@pytest.mark.parametrize(
    "name",
    [
        *("index.html", "trends.json", "assets", "assets/charts.js", "assets/report.css", "assets/vega.js"),
        *("review.html", "figures/rotation_sorted.pdf"),
    ],
)
def test_a_strangers_file_in_the_way_stops_the_report(database_url, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    arguments = ["report", "--out", str(tmp_path)]
    ran = CliRunner().invoke(app, arguments, env={"STEREOQC_DATABASE_URL": database_url})
    assert ran.exit_code == 1
    assert f"{name}: it is not part of an earlier report" in ran.stderr
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == {
        tmp_path / name: "mine"
    }


def test_a_page_made_by_analyze_is_neither_deleted_nor_overwritten(engine, tmp_path):
    generate(engine, 1)
    page = inputs_page([(measured({}), Details())])
    (tmp_path / "videos").mkdir()
    (tmp_path / "videos/2024.html").write_text(page)
    report(engine, tmp_path)
    (tmp_path / "videos/2024.html").replace(tmp_path / "index.html")
    with pytest.raises(FileExistsError):
        report(engine, tmp_path)
    assert (tmp_path / "index.html").read_text() == page


def said_if_rising(corpus, *metrics):
    trends = [Trend(name, "view_count", 9, 9, 0, 0.5, 0.4, 0.6, 0.01, True) for name in metrics]
    return " ".join(conclusions(corpus, headlines(corpus), Answers(trends, [], [])))


def test_the_findings_allow_for_identical_views(engine, tmp_path):
    generate(
        engine,
        3,
        "UPDATE analyses SET identical_views = video_id = 1",
    )
    corpus, warning = report(engine, tmp_path), "how common those videos are"
    said = said_if_rising(corpus, "scale", "channel_mismatch")
    assert "swapped somewhere in 1 of 2 videos" in said
    assert "Scale mismatch rises with" in said and "Swapped views rise with" in said
    assert warning not in said
    for name in ("color_mismatch", "sharpness_mismatch"):
        assert warning in said_if_rising(corpus, name)
    corpus.videos[:] = [video for video in corpus.videos if not video["identical_views"]]
    said = said_if_rising(corpus, "color_mse")
    assert "Colour MSE rises with" in said and warning not in said


@pytest.mark.parametrize("searched", [True, False])
def test_no_depth_conflict_is_claimed_only_after_a_search(engine, tmp_path, searched):
    generate(engine, 2, f"UPDATE analyses SET grades = grades - 'depth_conflict' WHERE NOT {searched}")
    report(engine, tmp_path)
    page = (tmp_path / "index.html").read_text()
    assert ("No depth conflict was found" in page) == searched
    assert ("not searched for depth conflicts" in page) != searched


def test_the_severe_share_says_what_is_not_graded(engine, tmp_path):
    generate(engine, 2, "UPDATE analyses SET method = 'published' WHERE video_id = 1")
    note = "leaves out colour mismatch and sharpness mismatch"
    assert note in said_if_rising(report(engine, tmp_path, method="published"))
    assert "leaves out" not in said_if_rising(report(engine, tmp_path, method="standard"))


@pytest.mark.parametrize("screens", [1, 2])
def test_the_trends_say_when_screens_and_headsets_are_mixed(engine, tmp_path, screens):
    generate(
        engine,
        2,
        f"UPDATE analyses SET projection = CASE WHEN video_id <= {screens} THEN 'flat' ELSE 'mesh' END",
    )
    report(engine, tmp_path)
    section = re.search('id="trends">(.*?)</section>', (tmp_path / "index.html").read_text(), re.S)[1]
    assert ("mixes 1 video for screens with 1 for headsets" in section) == (screens == 1)
    assert ("The corpus mixes" in section) == (screens == 1)


def test_findings_are_counted_and_shown_from_the_most_viewed_videos(engine, tmp_path):
    plain = measured({})
    with engine.begin() as connection:
        for views in range(4):
            worst = finding("one_eye", "bad", 1, 2, picture=b"worst", text=f"<b>{views}")
            milder = finding("one_eye", "warn", 1, 3, picture=b"milder")
            store(connection, f"finger {views}", searched(plain, worst, milder), view_count=views)
        store(connection, "dim", searched(plain, checked_s=10))
        store(connection, "old", replace(plain, metrics_version=3))
    corpus = report(engine, tmp_path)
    assert summary(tmp_path)[:2] == [
        "4 of 5 searched videos (80 %, 95 % interval 28 to 100 %) have at least one finding. "
        "The commonest: seen by one eye (4 videos).",
        "The views could be compared in 85 % of the running time (95 % interval 32 to 100 %). "
        "In 1 video, less than half could be checked.",
    ]
    assert "Not searched for findings: 1 video" in caveats(corpus)[-1]
    assert re.findall(r"\((\d+).% checked", section(tmp_path, "videos")) == ["25"]
    found = section(tmp_path, "findings")
    kinds = table(tmp_path, "kind-table")
    assert kinds["Any"] == ["5", "4", "80.0 (28.3 to 99.5)", "80.0", "80.0", "", "4", "8"]
    assert kinds["Seen by one eye"] == ["4", "4", "100.0 (39.7 to 100.0)", "100.0", "100.0", "", "4", "8"]
    assert re.findall('base64,(.*?)"', found) == ["d29yc3Q="] * 3
    assert re.findall("&lt;b&gt;(.)", found) == ["3", "2", "1"]


def test_a_brief_swap_is_counted_and_never_shown_by_a_frame_outside_it(engine, tmp_path):
    typical = Evidence(0, 0, 0, (), (Picture("left", b"l"), Picture("anaglyph", b"a")))
    swap = finding("channel_mismatch", "bad", 1, 2, picture=b"swap")
    with engine.begin() as connection:
        store(connection, "a", searched(measured({}), swap, evidence=(typical,)))
    assert "Views seem swapped somewhere in 1 of 1 video (" in said_if_rising(report(engine, tmp_path))
    swapped = section(tmp_path, "swapped")
    assert "<img" not in swapped and 'href="#found-channel_mismatch"' in swapped


def test_swapped_shots_are_left_out_of_a_videos_parallax(engine, tmp_path):
    with engine.begin() as connection:
        with_old_swaps(connection)
    corpus = report(engine, tmp_path)
    assert [(it["positive_parallax"], it["far_parallax"], it["grade"]) for it in corpus.videos] == [
        (2, 2, "warn"),
        (None, None, "warn"),
    ]
    assert "Swapped shots are left out" in corpus_figures.depth_panels(corpus)[0].caption


def test_crowded_samples_weigh_no_more_than_their_time():
    result, flash = measured({}, frames=100), range(40, 50)
    frames = sorted({*range(0, 100, 15), 39, *flash, 50})
    samples = tuple(Sample(n, n, {"color_mismatch": 50 * (n in flash)}) for n in frames)
    result = replace(result, shots=(replace(result.shots[0], samples=samples),))

    def quantiles(result):
        return corpus_figures.quantile_row({"id": 1, "title": "a"}, result, "color_mismatch")["value"]

    assert quantiles(result)[:45] == [0] * 45 and quantiles(result)[46:] == [50] * 5
    assert max(quantiles(searched(result, finding("unmatched_views", "bad", 4, 5)))) == 0
