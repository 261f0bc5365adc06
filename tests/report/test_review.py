"""Findings are judged on the review page, and the verdicts reach the study."""

from dataclasses import replace

import cv2
import numpy as np
from sqlalchemy import text
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.db.verdicts import set_verdicts
from stereoqc.report import review
from tests.pipeline.test_queries import store
from tests.report.study import report, section, summary, table, words
from tests.report.test_corpus_browser import HOSTILE, is_in_sight, page  # noqa: F401
from tests.report.test_video_page import measured, searched
from tests.support.corpus import finding, rows


def pictured(kind, start_s, width):
    jpeg = cv2.imencode(".jpg", np.full((100, width), 90, np.uint8))[1].tobytes()
    return finding(kind, "bad", start_s, start_s + 1, picture=jpeg, text=f"{width} {HOSTILE}")


def test_verdicts_go_from_the_keyboard_into_the_study(page, engine, database_url, tmp_path):  # noqa: F811
    with engine.begin() as connection:
        for number in (1, 2, 3):  # a picture's width is 200 more than its finding's id
            store(
                connection, f"{number}{HOSTILE}", searched(measured({}), pictured("one_eye", 0, 200 + number))
            )
        store(connection, "no picture", searched(measured({}), finding("frozen_view", "warn", 0, 1)))
    report(engine, tmp_path)
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto((tmp_path / "review.html").as_uri())

    def shown():
        number = int(page.get_attribute("#finding", "data-id"))
        page.wait_for_function(f"() => picture.naturalWidth === {200 + number} && !picture.hidden")
        return number

    assert page.text_content("#video") == f"{shown()}{HOSTILE}" and is_in_sight(page.locator("#picture"))
    assert page.evaluate("[window.attacked, document.documentElement.scrollWidth]") == [None, 360]
    given = {}
    for key, verdict in (("c", "confirmed"), ("R", "rejected")):
        given[shown()] = verdict
        page.keyboard.press(key)
    page.keyboard.press("Control+c")
    last = shown()
    page.reload()
    assert (shown(), page.text_content("#tally")) == (last, "1 confirmed, 1 rejected, 1 to go.")
    page.click("[data-verdict=rejected]")
    assert page.is_visible("#end")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("u")
    page.uncheck("#pictured")
    page.select_option("#kind", "frozen_view")
    assert "No picture" in page.text_content("#caption") and page.is_hidden("#picture")
    page.keyboard.press("c")
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(saved := tmp_path / "verdicts.csv")

    def label_where_the_last_is(kind):
        with engine.begin() as connection:
            connection.execute(text("UPDATE findings SET kind = :kind WHERE id = 4"), {"kind": kind})
        environment = {"STEREOQC_DATABASE_URL": database_url}
        return CliRunner().invoke(app, ["label", "--from", str(saved)], env=environment)

    assert "Nothing was stored" in label_where_the_last_is("no_depth").output  # as in another corpus
    ran = label_where_the_last_is("frozen_view")
    assert ran.exit_code == 0, ran.output
    with engine.begin() as connection:
        stored = dict(rows(connection, "SELECT id, verdict FROM finding_summary"))
        assert stored == given | {last: None, 4: "confirmed"}
        set_verdicts(connection, {4: "rejected"})  # a colleague thinks otherwise
    report(engine, tmp_path)
    assert table(tmp_path, "precision-table")["Seen by one eye"] == ["3", "2", "1", "50.0 (1.2 to 98.8)"]
    assert table(tmp_path, "kind-table")["Seen by one eye"][:2] == ["3", "2"]
    page.reload()
    page.uncheck("#pictured")
    assert page.text_content("#tally") == "1 confirmed, 2 rejected, 1 to go."


def test_a_rejected_swap_leaves_the_counts_the_pictures_and_the_share_of_time(engine, tmp_path):
    result = searched(measured({"channel_mismatch": 1}), pictured("channel_mismatch", 0, 200))
    with engine.begin() as connection:
        store(connection, "a", replace(result, metrics=result.metrics | {"channel_mismatch": 1}))
        set_verdicts(connection, {1: "rejected"})
    (video,) = report(engine, tmp_path).videos
    assert (video["grade"], video["findings"], video["channel_mismatch"]) == ("ok", 0, 0)
    assert "No shot seems to have its views swapped." in summary(tmp_path)
    assert "<img" not in section(tmp_path, "findings")
    assert "we reviewed 1 and rejected 1" in words(section(tmp_path, "methods"))
    said = words((tmp_path / "videos/1.html").read_text())
    assert "No fault was found." in said and "left out here: 1 finding" in said


def test_findings_without_a_picture_are_sampled_but_those_with_a_verdict_stay(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(review, "MOST_UNPICTURED", 2)
    found = (finding("one_eye", "warn", n / 10, 4) for n in range(6))
    with engine.begin() as connection:
        store(connection, "a", searched(measured({}), *found))
        connection.execute(text("UPDATE findings SET verdict = 'confirmed' WHERE id = 1"))
    report(engine, tmp_path)
    markup = (tmp_path / "review.html").read_text()
    assert (markup.count('"verdict":""'), markup.count('"verdict":"confirmed"')) == (2, 1)
    assert "3 are not listed" in markup
