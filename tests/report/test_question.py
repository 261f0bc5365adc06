"""A researcher's own question: which videos, which groups, which tests, which limits, and what to publish."""

import csv
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from stereoqc import __version__
from stereoqc.cli.main import app
from stereoqc.db.results import store_result
from stereoqc.limits import read_limits
from stereoqc.metrics.grades import DEFAULT_LIMITS, limits_for
from stereoqc.report.corpus_data import read_corpus
from stereoqc.report.corpus_text import caveats
from stereoqc.report.names import shown_source, without_folders
from stereoqc.report.question import Question, answer
from stereoqc.report.regrading import Regrading, scaled
from tests.pipeline.test_queries import store
from tests.report.study import generate, report, section, summary, table, words
from tests.report.test_video_page import measured, searched
from tests.support.corpus import add, claim_due, finding

# Each channel has one camera, so a camera's videos are alike for other reasons than the camera.
CAMERAS = "UPDATE videos SET labels = jsonb_build_object('camera', chr(65 + right(channel_id, 3)::int % 3))"
TURN_C = (
    "UPDATE analyses SET rotation = 6 * rotation FROM videos WHERE id = video_id AND labels->>'camera' = 'C'"
)


def run(database_url, out, *arguments):
    arguments = ["report", "--out", str(out), *arguments]
    ran = CliRunner().invoke(app, arguments, env={"STEREOQC_DATABASE_URL": database_url})
    return ran.exit_code, " ".join(ran.stderr.replace("│", "").split())


def test_a_planted_difference_is_found_and_no_other(engine):
    generate(engine, 480, f"{CAMERAS} WHERE channel IS NOT NULL", TURN_C)
    with engine.connect() as connection:
        corpus = read_corpus(connection, Question())

    def ask(**question):
        return answer(Question(**question), corpus.videos, ["rotation", "scale", "color_mismatch"])

    everything = ask(group_by="camera")
    assert len(everything.differences) == 9 and everything.groupings[0].without_value == 9
    found = [it for it in everything.differences if it.significant]
    assert [(it.metric, it.groups) for it in found] == [("rotation", ("A", "C")), ("rotation", ("B", "C"))]
    assert all(0.5 < it.ci_low < it.delta < it.ci_high for it in found)

    named = ask(tests=(("rotation", "labels->>'camera'"), ("scale", "duration_s")))
    tested = [it for it in (*named.trends, *named.differences) if it.p is not None]
    assert [it.metric for it in tested] == ["scale", "rotation", "rotation", "rotation"]
    assert min(it.p_adjusted for it in tested) == pytest.approx(4 * min(it.p for it in tested))
    (alone,) = (it for it in ask(tests=(("scale", "duration_s"),)).trends if it.p_adjusted)
    assert alone.p_adjusted == alone.p == tested[0].p


def test_the_command_tells_the_difference_and_writes_each_figure(engine, database_url, tmp_path):
    generate(
        engine,
        40,
        "UPDATE videos SET channel = id, channel_id = NULL",
        "UPDATE videos SET upload_date = make_date(2019 + id::int % 3, 6, 1)",
        "UPDATE videos SET title = '=1+1' || chr(7), labels = '{\"kept\": \"yes\"}' WHERE id <= 36",
        "UPDATE analyses SET rotation = video_id / 100.0 + (video_id % 3 = 2)::int",
    )
    arguments = "--where", "labels ? 'kept' -- :mine, 100%", "--group-by", "year", "--test", "rotation:year"
    assert run(database_url, tmp_path, *arguments)[0] == 0
    differences = json.loads((tmp_path / "groups.json").read_text())
    assert [(it["groups"], it["significant"]) for it in differences] == [
        (["2019", "2020"], False),
        (["2019", "2021"], True),
        (["2020", "2021"], True),
    ]
    said = " ".join(summary(tmp_path))
    assert "Rotation mismatch is higher in group 2021 than in group 2019 (medians 1.20 and 0.20;" in said
    assert said.count("is higher") == 2 and "trend" not in said
    assert not any(it["p_adjusted"] for it in json.loads((tmp_path / "trends.json").read_text()))
    methods = words(section(tmp_path, "methods"))
    for fact in (
        f"stereoqc {__version__}",
        "1 excluded (not stereo)",
        "4 outside the condition",
        "the 3 tests",
    ):
        assert fact in methods
    assert "rotation mismatch 0.5 and 1.1 degrees" in methods and "36 videos read in full" in methods

    charts = re.findall(r'<figure class="chart" id="(\w+)"', (tmp_path / "index.html").read_text())
    figures = tmp_path / "figures"
    assert {it.name for it in figures.iterdir()} == {
        f"{n}.{it}" for n in charts for it in ("svg", "pdf", "csv")
    }
    for name in charts:
        marks = ElementTree.parse(figures / f"{name}.svg").findall(".//{*}g[@class]")
        assert any("role-mark" in it.get("class") and len(it) for it in marks), name
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = list(csv.DictReader((figures / "rotation_sorted.csv").read_text().splitlines()))
    assert (len(rows), rows[0]) == (35, {"id": "1", "title": "'=1+1\a", "rotation": "0.01"})

    (figures / "mine.pdf").write_text("mine")
    report(engine, tmp_path, where="id = 1")
    assert [it.name for it in figures.iterdir()] == ["mine.pdf"] and not (tmp_path / "groups.json").exists()
    assert [it.name for it in (tmp_path / "videos").iterdir()] == ["1.html"]


def test_a_wrong_question_is_refused_before_anything_is_written(engine, database_url, tmp_path):
    generate(engine, 2, CAMERAS)
    for arguments, status, message in [
        (["--test", "rotation"], 2, "as METRIC:AGAINST"),
        (["--test", "rotaton:year"], 2, "Did you mean rotation?"),
        (["--test", "rotation:scale"], 2, "The column scale does not sort videos into groups"),
        (["--group-by", "camra"], 2, "Did you mean camera?"),
        (["--group-by", "license"], 2, "No video has a value for license"),
        (["--limits", "missing.toml"], 2, "The limits cannot be read"),
        (["--where", "id > 9"], 1, "No video that was measured meets the condition"),
        (["--where", "nothing = 1"], 1, "Cannot use the condition"),
        (["--where", "nextval('videos_id_seq') > 0"], 1, "Cannot use the condition"),
    ]:
        ended, said = run(database_url, tmp_path / "out", *arguments)
        assert ended == status and message in said and not (tmp_path / "out").exists(), said


def test_duplicates_are_left_out_unless_asked_for(engine, tmp_path):
    generate(engine, 3, "UPDATE videos SET duplicate_of = 1 WHERE id = 3")
    corpus = report(engine, tmp_path)
    assert table(tmp_path, "kind-table")["Any"][0] == "2" and "duplicates: 1 video" in caveats(corpus)[0]
    assert "we left out 1 duplicate." in words(section(tmp_path, "methods"))
    assert not caveats(report(engine, tmp_path, with_duplicates=True))
    assert table(tmp_path, "kind-table")["Any"][0] == "3"


def test_each_method_of_a_video_can_be_reported(engine, tmp_path):
    with engine.begin() as connection:
        store(connection, "a", replace(measured({}), metrics={"rotation": 1}))
        add(connection, "a", options=None, fingerprint="2")
        published = replace(measured({}), method="published", metrics={"rotation": 2})
        store_result(connection, *claim_due(connection), published)
    for question, rotation in (({}, 1), ({"method": "published"}, 2), ({"where": "rotation = 2"}, 2)):
        corpus = report(engine, tmp_path, **question)
        assert [video["rotation"] for video in corpus.videos] == [rotation] and not corpus.left_out


def turned(degrees, **others):
    """A searched video of one shot."""
    grade = "bad" if degrees > 1.1 else "warn"
    found = [finding("rotation", grade, 0, 4, value=degrees, limit=0.5, unit="degrees")] * (degrees > 0.5)
    return searched(measured({"rotation": degrees} | others), *found)


def test_the_shares_move_with_the_limits(engine, tmp_path):
    with engine.begin() as connection:
        for degrees in (0.1, 0.45, 0.55, 1.0, 1.2):
            store(connection, str(degrees), turned(degrees))
    report(engine, tmp_path)
    shares = table(tmp_path, "headline-table")
    assert shares["Any finding"][1:] == ["3", "60.0 (14.6 to 94.8)", "80.0", "40.0"]
    assert shares["A severe artifact"][1:] == ["1", "20.0 (0.5 to 71.7)", "40.0", "0.0"]

    limits = tmp_path / "limits.toml"
    own = "rotation = { warn = 0.4, bad = 0.9 }", "scale = false", "one_eye.warn = 0.01", "no_depth.bad = 9"
    limits.write_text("\n".join(["[all]", *own]))
    corpus = report(engine, tmp_path, limits=read_limits(limits))
    assert [video["grade"] for video in corpus.videos] == ["ok", "warn", "warn", "bad", "bad"]
    assert "Scale mismatch" not in table(tmp_path, "kind-table")
    assert "cannot be applied to: no depth." in caveats(corpus)[1]
    assert "finds nothing more of: seen by one eye." in caveats(corpus)[0]
    assert "rotation mismatch 0.4 and 0.9 degrees" in words(section(tmp_path, "methods"))
    assert "typical value is 0.45 degrees. Limit 0.4 degrees" in words(
        (tmp_path / "videos/2.html").read_text()
    )


def test_stricter_limits_bring_back_no_symptom_and_no_rejected_finding():
    def grades(result, rejected=()):
        return Regrading(result, rejected, scaled(DEFAULT_LIMITS, 0.8)).grades(result.grades)

    brief = searched(measured({"rotation": 0.45}), finding("rotation", "warn", 0, 1, value=0.6))
    assert (grades(brief)["rotation"], grades(brief, {0})["rotation"]) == ("warn", "ok")
    assert grades(searched(measured({"rotation": 3})))["rotation"] == "ok"  # another fault explained it
    frozen = searched(measured({"rotation": 0.45}), finding("frozen_view", "bad", 0, 4))
    assert grades(frozen)["rotation"] == "ok"
    assert grades(measured({"rotation": 1.0}))["rotation"] == "bad"  # an older version never searched it


@pytest.mark.parametrize(("aspect", "grade"), [(2.4, "warn"), (16 / 9, "ok")])
def test_a_screens_vertical_shift_is_graded_by_its_own_height(aspect, grade):
    result = replace(searched(measured({"vertical_shift": 2.6})), projection="flat")
    result = replace(result, limits=limits_for(False, aspect))
    assert Regrading(result, (), scaled(DEFAULT_LIMITS, 0.8)).result().grades["vertical_shift"] == grade


def test_no_page_shows_an_absolute_path(engine, tmp_path):
    warning = "The right view, /home/ann/my films/r.mp4: It is dark."
    result = replace(turned(2), warnings=(warning,))
    with engine.begin() as connection:
        store(connection, "a", result, source="/home/ann/my films/l.mp4")
        store(connection, "b", turned(1), source="/home/ann/my films/Bob's: 2/m.mp4")
        connection.execute(text("UPDATE videos SET title = NULL"))
    report(engine, tmp_path, where="source ~ '^/home/ann/my films/'", group_by="source")
    for name in ("index.html", "review.html", "videos/1.html", "groups.json"):
        page = (tmp_path / name).read_text()
        assert "l.mp4" in page and not re.search("home/ann|my films|Bob", page)
    assert without_folders("source in ('/a/Bob''s/c','file:///d/e')") == "source in ('…/c','…/e')"
    assert shown_source(r"C:\Users\ann\l.mp4") == "l.mp4" and shown_source("films/l.mp4") == "films/l.mp4"
    assert without_folders(r"The right view, D:\ann\r.mp4: 3 / 4 a/b") == "The right view, …/r.mp4: 3 / 4 a/b"
    assert without_folders("url = 'https://a.example/b/c'") == "url = 'https://a.example/b/c'"


def test_a_fault_has_one_name_and_identical_views_are_not_ok(engine, tmp_path):
    far = finding("positive_parallax", "bad", 0, 4)
    with engine.begin() as connection:
        store(connection, "far", searched(measured({"positive_parallax": 3, "far_parallax": 3}, {}), far))
        store(connection, "same", replace(searched(measured({})), identical_views=True))
    report(engine, tmp_path)
    index, video, same = (
        words(re.sub("<(script|style).*?</\\1>", "", (tmp_path / name).read_text(), flags=re.S))
        for name in ("index.html", "videos/1.html", "videos/2.html")
    )
    assert index.count("Background too far") == 4 and video.count("Background too far") == 4
    assert not re.search("ositive parallax|Behind| far degrees", index + video)
    assert re.search(r"\(identical views\) [^a-z]* no depth", index) and " ok " not in same
