"""The corpus report in headless Chromium, opened from file://."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from sqlalchemy import text

from benchmarks.corpus import fill
from stereoqc.metrics.regions import Region
from stereoqc.result import Evidence, Picture
from tests.pipeline.test_queries import store
from tests.report.study import report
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
        page.set_default_timeout(60_000)
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("requestfailed", problems.append)
        page.on("request", lambda it: it.url.startswith(("file:", "data:", "blob:")) or problems.append(it))
        yield page
        browser.close()
    assert not problems


def open_report(page, engine, folder):
    report(engine, folder)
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
    page.click("#all-videos button:text-is('Rotation mismatch')")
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
        report(engine, tmp_path)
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
    page.focus(".boxed img")
    assert width_under_the_box() > 2 * width
    page.keyboard.press("Escape")
    assert width_under_the_box() == width


def is_in_sight(locator):
    """Whether nothing covers its middle, and that lies within the window."""
    return locator.evaluate("""(it) => {
        const box = it.getClientRects()[0];
        return it.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
    }""")


def test_the_table_on_a_phone_by_keyboard_and_after_going_back(page, engine, tmp_path):
    long_title = "Zoë in Tromsø, on a long walk from the harbour up to the very top of the mountain"
    with engine.begin() as connection:
        fill(connection, 24, 1, seed=1)
        connection.execute(text("UPDATE videos SET upload_date = NULL"))  # fewer charts to draw
        connection.execute(
            text("UPDATE videos SET title = :it, view_count = 1e9 WHERE id = 5"), {"it": long_title}
        )
    page.set_viewport_size({"width": 360, "height": 640})
    open_report(page, engine, tmp_path)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    rows = page.locator("#all-videos tbody tr:visible")

    page.fill("#search", "zoe TROMSO")
    assert rows.locator(".title a").all_text_contents() == [long_title]
    page.keyboard.type("x")
    assert page.is_visible("#no-match") and not rows.count()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # on Clear
    assert rows.count() == 24 and page.is_hidden("#no-match") and page.is_hidden("#clear-search")
    page.keyboard.type("generated")

    page.press("#all-videos button:text-is('Scale mismatch')", "Enter")
    assert page.evaluate("document.querySelector('.tall').scrollLeft") > 300
    assert is_in_sight(page.locator(":focus")) and is_in_sight(rows.locator(".title a").first)
    rows.last.locator("a").focus()
    for _ in range(2 * 22):
        page.keyboard.press("Shift+Tab")
        assert is_in_sight(page.locator(":focus"))
    for place in range(8, 20):
        rows.nth(place).locator("input").set_checked(True)

    def ticked():
        return page.eval_on_selector_all("tr:has(:checked)", "(rows) => rows.map((row) => row.dataset.id)")

    chart = page.locator("#color_mismatch_cumulative")
    labels = chart.locator(".role-legend-label text")
    expect(labels).to_have_count(len(ticked()))
    assert f"{long_title} (#5)" in " ".join(chart.locator(".role-legend-label tspan").all_text_contents())
    frame = chart.locator("svg").bounding_box()
    for box in (label.bounding_box() for label in labels.all()):
        assert box["y"] + box["height"] <= frame["y"] + frame["height"] + 1
        assert box["x"] + box["width"] <= frame["x"] + frame["width"] + 1

    def state():
        order = rows.locator(".title a").all_text_contents()
        return ticked(), order, page.input_value("#search"), page.locator("#averages tbody tr").count()

    link = rows.nth(19).locator("a")
    link.focus()
    before, place = state(), link.bounding_box()
    page.keyboard.press("Enter")
    page.wait_for_url("**/videos/*.html")
    page.go_back()
    page.wait_for_selector("body.charts-drawn")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert state() == before
    assert link.bounding_box() == pytest.approx(place, abs=2)
