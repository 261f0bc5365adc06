"""The corpus report in headless Chromium, opened from file://."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from sqlalchemy import text

from benchmarks.corpus import fill
from stereoqc.metrics.regions import Region
from stereoqc.report.corpus import write_report
from stereoqc.result import Evidence, Picture
from tests.pipeline.test_queries import store
from tests.report.test_video_page import measured, with_conflicts

HOSTILE = '</script><img src=x onerror="window.attacked=1"><!-- {{7*7}} \' & \x07'
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page(request):
    """A page that must log nothing and ask for nothing but files."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if request.config.getoption("--slow") else pytest.skip)("there is no chromium on PATH")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(30_000)
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("requestfailed", problems.append)
        page.on("request", lambda it: it.url.startswith(("file:", "data:", "blob:")) or problems.append(it))
        yield page
        browser.close()
    assert not problems


def open_report(page, engine, folder):
    write_report(engine, folder)
    page.goto((folder / "index.html").as_uri())
    page.wait_for_selector("body.charts-drawn")


def test_a_dot_leads_to_its_video_and_titles_stay_text(page, engine, tmp_path):
    with engine.begin() as connection:
        fill(connection, 12, 3, seed=1)
        connection.execute(
            text("UPDATE videos SET title = :text, channel = :text, view_count = 1e9 WHERE id = 5"),
            {"text": HOSTILE},
        )
        connection.execute(text("UPDATE analyses SET rotation = 9 WHERE video_id = 5"))
    open_report(page, engine, tmp_path)
    assert page.locator("figure.drawn").count() == page.locator("figure.chart").count() == 30

    titles = page.locator("#all-videos tbody tr:visible .title")
    page.click("#all-videos button:text-is('Views')")
    assert titles.last.text_content() == HOSTILE
    page.click("#all-videos button:text-is('Rotation')")
    assert titles.first.text_content() == HOSTILE
    page.fill("#search", "ONERROR")
    assert titles.all_text_contents() == [HOSTILE]

    with page.expect_download() as download:
        page.click("#color_mismatch_cumulative button.save")
    svg = ElementTree.parse(download.value.path()).getroot()
    assert "</script><img" in "".join(svg.itertext())
    assert page.locator("#averages tbody tr").first.locator(".largest", has_text="9.00").count() == 1
    page.uncheck("#all-videos tbody tr:visible input")
    assert page.locator("#averages tbody tr").count() == 4
    page.locator("#color_mismatch_cumulative .role-mark.mark-line").nth(4).wait_for(state="detached")
    assert page.locator("#color_mismatch_cumulative .role-mark.mark-line").count() == 4

    dot = page.locator("#rotation_by_view_count .role-mark.mark-symbol path").first
    dot.scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")  # scrolling hides the tooltip
    dot.hover()
    assert page.locator("#tooltip bdi").first.text_content() == HOSTILE
    assert page.evaluate("window.attacked") is None
    dot.click()
    page.wait_for_url("**/videos/5.html")
    page.wait_for_selector("body.charts-drawn")
    assert "</script><img src=x" in page.text_content("h1")
    assert page.evaluate("window.attacked") is None


@pytest.mark.slow
def test_a_single_video_with_no_details_fits_a_phone(page, engine, tmp_path):
    with engine.begin() as connection:
        fill(connection, 1, 1, seed=1)
        connection.execute(text("UPDATE videos SET view_count = NULL, upload_date = NULL, channel = NULL"))
    page.set_viewport_size({"width": 360, "height": 740})
    open_report(page, engine, tmp_path)
    assert page.locator("figure.drawn").count() == page.locator("figure.chart").count() == 17
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_axes_of_a_single_video_name_each_value_once(page, engine, tmp_path):
    with engine.begin() as connection:
        fill(connection, 1, 1, seed=1)
        connection.execute(text("UPDATE videos SET view_count = 1000, upload_date = NULL"))
    open_report(page, engine, tmp_path)
    axes = page.locator(".role-axis", has_text="Videos").locator(".role-axis-label").all()
    assert axes
    for axis in axes:
        labels = list(filter(None, axis.locator("text").all_text_contents()))
        assert len(labels) == len(set(labels))
    views = page.locator("#rotation_by_view_count .role-axis", has_text="Views")
    assert "".join(views.locator(".role-axis-label text").all_text_contents()) == "1k"


def test_a_box_lies_on_its_region_and_is_explained_only_if_there_is_one(page, engine, tmp_path):
    picture = np.full((200, 400), 60, np.uint8)
    picture[20:120, 100:300] = 180
    jpeg = cv2.imencode(".jpg", picture)[1].tobytes()
    evidence = Evidence(0, 0, 0, ("channel_mismatch",), (Picture("left", jpeg), Picture("anaglyph", jpeg)))
    title = Region("depth_conflict", (0.25, 0.1, 0.75, 0.6), "bad")
    boxed = replace(evidence, reasons=("depth_conflict",), regions=(title,))
    for planted in (
        replace(measured({"channel_mismatch": 1}), evidence=(evidence,)),
        replace(with_conflicts(measured({}), [title]), evidence=(boxed,)),
    ):
        with engine.begin() as connection:
            store(connection, planted.evidence[0].reasons[0], planted)
        write_report(engine, tmp_path)
        html = (tmp_path / "index.html").read_text()
        assert html.count('alt="Left view"') == 1 + len(planted.shots[0].regions)
        assert ("A box marks" in html) == bool(planted.shots[0].regions)

    def width_under_the_box():
        view, box = (page.locator(it).bounding_box() for it in (".boxed img", ".boxed i"))
        assert view["width"] / view["height"] == pytest.approx(2, abs=0.02)
        assert [
            (box["x"] - view["x"]) / view["width"],
            (box["y"] - view["y"]) / view["height"],
            box["width"] / view["width"],
            box["height"] / view["height"],
        ] == pytest.approx([0.25, 0.1, 0.5, 0.5], abs=0.01)
        return view["width"]

    for name in ("index.html", "videos/2.html"):
        page.goto((tmp_path / name).as_uri())
        page.wait_for_selector("body.charts-drawn")
        width = width_under_the_box()
    page.click(".boxed img")
    assert width_under_the_box() > 2 * width
    page.mouse.click(640, 360)
    assert width_under_the_box() == width
