import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from stereoqc.analysis.drawing import disparity_picture
from stereoqc.labels import clock
from stereoqc.metrics.catalog import ADVICE, metrics_of
from stereoqc.metrics.grades import grade_shot, limits_for, worst_grades
from stereoqc.metrics.regions import Region
from stereoqc.notes import Note
from stereoqc.report.video import CAPTIONS, Details, inputs_page, video_page
from stereoqc.report.video_timeline import STRETCHES, peaks
from stereoqc.result import Evidence, Finding, Picture, PictureKind, Reason, Result, Sample, Shot, Status

WATCH = "https://www.youtube.com/watch?v=abcdefghijk"
CLEAN = dict.fromkeys(metrics_of("standard"), 0.0)
CAPTION = Region("depth_conflict", (0.25, 0.7, 0.75, 0.8), "bad")
LOGO = Region("depth_conflict", (0.8, 0.05, 0.95, 0.2), "warn")


def measured(*faults, frames=40):
    """A VR180 video at one frame a second, with a shot for each dictionary of values. Never searched."""
    shots = []
    for index, fault in enumerate(faults):
        start, end, values = index * frames, (index + 1) * frames, CLEAN | fault
        samples = tuple(Sample(frame, frame, values) for frame in range(start, end))
        shots.append(Shot(start, end, start, end, samples, values, grade_shot(values, True, 1)))
    return Result(
        "films/a.mp4",
        Status.DONE,
        layout="sbs",
        projection="equirect180",
        duration_s=shots[-1].end_s,
        metrics=CLEAN,
        grades=worst_grades(shot.grades for shot in shots),
        shots=tuple(shots),
        limits=limits_for(True, 1),
    )


def with_conflicts(result, *regions_of_shots):
    shots = []
    for shot, regions in zip(result.shots, regions_of_shots, strict=True):
        grades = worst_grades([{"depth_conflict": "ok"}, *({it.kind: it.grade} for it in regions)])
        shots.append(replace(shot, regions=tuple(regions), grades=shot.grades | grades))
    return replace(result, shots=tuple(shots), grades=worst_grades(shot.grades for shot in shots))


def finding(kind, start, end, grade="bad", value=None, limit=None, unit=None, eye=None, picture=None):
    text = f"Text of {kind} at {start}."
    return Finding(
        kind, grade, start, end, start, end, start, value, limit, unit, eye, None, text, "", picture
    )


def searched(result, *findings, unchecked=()):
    shots = []
    for number, shot in enumerate(result.shots, 1):
        own = ({it.kind: it.grade} for it in findings if result.shot_number(it) == number)
        shots.append(replace(shot, grades=worst_grades([dict.fromkeys(shot.grades, "ok"), *own])))
    return replace(
        result,
        shots=tuple(shots),
        grades=worst_grades(shot.grades for shot in shots),
        findings=findings,
        checked_s=result.duration_s - sum(end - start for start, end in unchecked),
        unchecked=unchecked,
    )


class Page(HTMLParser):
    def __init__(self, result, **details):
        super().__init__()
        self.tags, self.json, self.text = [], [], ""
        self.feed(video_page(result, Details(**details), standalone=False))
        self.text = re.sub(r"\s+", " ", self.text)
        self.links = [attributes["href"] for tag, attributes in self.tags if tag == "a"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.cdata_elem:
            self.json.append(json.loads(data))
        else:
            self.text += data

    def of_class(self, name):
        return [it for _, it in self.tags if name in it.get("class", "").split()]

    def limits(self, metric):
        (spec,) = [it for it in self.json if {"name": "metric", "value": metric} in it.get("params", ())]
        return sorted(round(row["limit"], 1) for row in spec["datasets"]["limits"] if row["limit"])


def test_each_finding_has_a_mark_that_leads_to_its_card_or_row():
    finger = finding("one_eye", 10, 12, "warn", 1.5, 1, "% of the view", "right", b"jpeg")
    findings = finger, finding("depth_jump", 40, 40, picture=b"jpeg"), finding("one_eye", 60, 80, "warn")
    page = Page(searched(measured({}, {}), *findings, unchecked=((20, 28),)))

    assert "Likely to be uncomfortable: depth jump. Worth a look: seen by one eye." in page.text
    assert "Checked 1:12.0 of 1:20.0 (90 %)." in page.text
    marks = {it["href"]: (it["class"], it["style"]) for it in page.of_class("mark") if "href" in it}
    assert marks == {
        "#v1-finding-1": ("mark warn", "--start: 12.500%; --length: 2.500%"),
        "#v1-finding-2": ("mark bad", "--start: 50.000%; --length: 0.000%"),
        "#v1-finding-3": ("mark warn", "--start: 75.000%; --length: 25.000%"),
    }
    assert {link[1:] for link in page.links if link[0] == "#"} <= {it.get("id") for _, it in page.tags}
    assert page.of_class("unchecked")[0]["style"] == "--start: 25.000%; --length: 10.000%"
    assert ("path", {"d": "M40 0v1"}) in page.tags
    assert [it["id"] for it in page.of_class("card")] == ["v1-finding-2", "v1-finding-1"]
    assert [it["alt"].split(".")[0] for tag, it in page.tags if tag == "img"] == [
        "Anaglyph",
        "Both views, as stored",
    ]
    for expected in ("0:10.0 to 0:12.0, shot 1", "Eyeright", "1.50 % of the view", "warn1 % of the view"):
        assert expected in page.text
    assert "1:00.0 to 1:20.0 Text of one_eye at 60." in page.text
    assert page.text.count(ADVICE["one_eye"].remedy) == 1


def test_findings_that_overlap_count_their_time_once():
    page = Page(searched(measured({}), finding("one_eye", 0, 20), finding("one_eye", 5, 10)))
    assert "2 findings, 50 % of the time." in page.text


def test_a_symptom_is_not_in_the_verdict():
    result = measured({"channel_mismatch": 1.0, "positive_parallax": 3.0})
    page = Page(searched(result, finding("channel_mismatch", 0, 40)))
    assert "uncomfortable: swapped views." in page.text
    assert ADVICE["positive_parallax"].remedy not in page.text


def test_tables_and_charts_agree_with_a_brief_finding():
    result = measured({"near_parallax": -2.5, "negative_parallax": 2.5}, {})
    page = Page(searched(result, finding("negative_parallax", 3, 5, "bad", 12.0, 9.0, "degrees")))

    row = "Objects too close near parallax, degrees 0.00-12.00 -7.20 -9.00 bad"
    assert row in page.text.replace("\N{MINUS SIGN}", "-")
    assert "-2.86peak -12.00" in page.text.replace("\N{MINUS SIGN}", "-")
    (datasets,) = [it for it in page.json if "v1" in it]
    value, grade, _, samples = datasets["v1"][0]["near_parallax"]
    assert (value, grade, samples[0]) == (-2.86, "ok", -2862)


def test_a_screens_vertical_shift_is_in_the_unit_of_its_finding():
    result = replace(measured({"vertical_shift": 10.0}, {}), projection="flat", limits=limits_for(False, 2))
    page = Page(searched(result, finding("vertical_shift", 0, 40, "bad", 2.0, 1.5, "% of height")))
    assert page.limits("vertical_shift") == [-1.5, -0.7, 0.7, 1.5]
    assert "1 0:00.0 40.0 0.00 0.00 0.00 2.00".replace(" ", "") in page.text


def test_a_photo_has_cards_without_times():
    page = Page(searched(measured({}, frames=1), finding("one_eye", 0, 1, picture=b"jpeg")))
    assert page.of_class("card") and not page.of_class("lanes") and "0:00" not in page.text


def test_an_unsearched_result_gives_bad_faults_first_with_advice_and_the_worst_shot():
    page = Page(measured({}, {"rotation": 0.7}, {"rotation": -1.5}, {"vertical_shift": 3}))

    assert "Likely to be uncomfortable: rotation mismatch. Worth a look: vertical shift." in page.text
    assert "In 2 of 4 shots, 50 % of the time. At worst \N{MINUS SIGN}1.50 degrees" in page.text
    assert "Shot 3 at 1:20.0, Shot 2 at 0:40.0" in page.text
    assert ADVICE["rotation"].remedy in page.text
    assert [it["class"] for tag, it in page.tags if tag == "td" and "title" in it] == ["warn", "bad", "warn"]
    assert ADVICE["scale"].remedy not in page.text
    assert "not searched for findings" in page.text and not page.of_class("lanes")


@pytest.mark.parametrize("swapped", [0.0, 1.0])
def test_parallax_beyond_infinity_is_put_down_to_a_swap_where_there_is_one(swapped):
    page = Page(measured({"positive_parallax": 3.0, "channel_mismatch": swapped}))
    assert ("swapped views right first" in page.text) == bool(swapped)


@pytest.mark.parametrize("method", ["standard", "published", "neural"])
def test_a_depth_conflict_gets_a_verdict_advice_and_a_box_where_the_frame_shows_it(method):
    pictures = (Picture("left", b"jpeg"), Picture("anaglyph", b"jpeg"))
    evidence = Evidence(80, 90, 90.0, ("depth_conflict",), pictures, regions=(CAPTION,))
    result = with_conflicts(measured({}, {}, {}), [], [LOGO], [CAPTION, LOGO])
    page = Page(replace(result, method=method, evidence=(evidence,)))

    assert "Likely to be uncomfortable: depth conflict." in page.text
    assert "In 2 of 3 shots, up to 67 % of the time." in page.text
    assert "The worst is at the bottom and at the top right of the view." in page.text
    assert "Shot 3 at 1:20.0, Shot 2 at 0:40.0" in page.text
    assert ADVICE["depth_conflict"].remedy in page.text
    assert [it["class"] for tag, it in page.tags if tag == "td" and "title" in it] == ["warn", "bad"]
    boxes = [it["style"] for tag, it in page.tags if tag == "i"]
    assert boxes == ["left: 25.00%; top: 70.00%; width: 50.00%; height: 10.00%"]


def test_no_conflict_is_told_from_no_search():
    assert "Depth conflict ok" in Page(with_conflicts(measured({}), [])).text
    assert "Depth conflict not searched" in Page(measured({})).text


def test_every_graded_metric_has_advice_and_every_picture_a_caption():
    assert ADVICE.keys() == limits_for(True, 1).keys() | limits_for(False, 1.8).keys()
    assert CAPTIONS.keys() == set(PictureKind)


@pytest.mark.parametrize(
    ("result", "passes"),
    [
        (searched(measured({})), True),
        (measured({}), False),
        (searched(measured({}), unchecked=((0, 30),)), False),
        (searched(measured({})).with_note(Note("photo_damaged")), False),
        (searched(measured(dict.fromkeys(CLEAN))), False),
        (replace(searched(measured({})), identical_views=True), False),
    ],
)
def test_only_stereo_that_was_searched_throughout_is_called_ok(result, passes):
    page = Page(result)
    assert ("No fault was found." in page.text) == passes
    assert ("ok" in page.of_class("verdict")[0]["class"]) == passes


def test_limits_lie_on_the_side_where_the_fault_is():
    page = Page(measured({}))
    assert page.limits("rotation") == [-1.1, -0.5, 0.5, 1.1]
    assert page.limits("near_parallax") == [-9.0, -7.2]
    assert page.limits("depth_budget") == []


def test_times_link_into_youtube_and_nowhere_else():
    assert f"{WATCH}&t=40s" in Page(measured({}, {}), watch_url=WATCH).links
    assert Page(measured({}, {}), watch_url="javascript:alert(1)").links == ["../index.html"]


def test_other_peoples_text_stays_text():
    text = '</script></title><img src=x onerror="alert(1)"><!-- {{ 7 }}'
    plain, result = Page(measured({})), replace(measured({}), source=text + "\udce9", warnings=(text,))
    page = Page(result, title=text, channel=text)

    assert page.text.count(text) == 5
    assert "\\xe9" in page.text
    assert {tag for tag, _ in page.tags} == {tag for tag, _ in plain.tags}


def test_a_long_video_is_thinned_and_keeps_its_peaks():
    result = measured({}, frames=20_000)
    samples = list(result.shots[0].samples)
    for frame, value in ((7777, 9.0), (7778, -4.0)):
        samples[frame] = Sample(frame, frame, CLEAN | {"scale": value})
    page = Page(replace(result, shots=(replace(result.shots[0], samples=tuple(samples)),)))

    (datasets,) = [it for it in page.json if "v1" in it]
    _, _, times, values = datasets["v1"][0]["scale"]
    assert len(times) <= 2 * STRETCHES + 2
    assert {(7_777_000, 9000), (7_778_000, -4000)} <= set(zip(times, values, strict=True))


def test_thinning_keeps_a_gap_only_where_nothing_was_measured():
    values = np.array([np.nan, 1, 3, 2, np.nan, np.nan, 5])
    assert peaks(np.array([0, 0, 0, 0, 1, 1, 2]), values).tolist() == [1, 2, 4, 6]


def test_evidence_is_inlined_with_its_reason_and_colour_scale():
    evidence = Evidence(40, 65, 65.0, ("scale",), (Picture("disparity", b"jpeg"),), (-4.0, 0.5))
    page = Page(replace(measured({}, {"scale": 3.0}), evidence=(evidence,)), watch_url=WATCH)

    assert [it["src"] for tag, it in page.tags if tag == "img"] == ["data:image/jpeg;base64,anBlZw=="]
    assert "bad Scale mismatch: 3.00 %" in page.text
    assert "\N{MINUS SIGN}4.6 neardegrees" in page.text
    assert f"{WATCH}&t=65s" in page.links


@pytest.mark.parametrize("name", metrics_of("published"))
def test_any_metric_can_be_the_reason_for_evidence(name):
    evidence = Evidence(0, 0, 0.0, (name,), (Picture("left", b"jpeg"),))
    result = replace(measured({name: 0.3}), method="published", evidence=(evidence,))
    assert re.search(r"frame 0 [\w ]+: [a-z ]*0\.(3|03)", Page(result).text)


def test_the_colour_scale_runs_as_the_maps_do():
    ramp = re.search("--ramp: (.*?);", video_page(measured({}), Details(), standalone=True))[1].split(", ")
    picture, _ = disparity_picture(np.linspace(-4, 1, len(ramp))[None], -4, 1)
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    assert np.abs(colours - picture[0]).max() <= 3


def test_several_inputs_share_no_ids_and_failures_say_why():
    excluded = Result("b.mp4", Status.EXCLUDED, Reason.NOT_STEREO, "It is 2D.")
    faulty = searched(measured({}, {}), finding("rotation", 1, 2))
    html = inputs_page([(it, Details()) for it in (faulty, excluded, faulty)])

    ids = re.findall(r'<\w+ [^<>]*\bid="([\w-]+)"', html)
    assert {"v1-rotation", "v2", "v3-rotation"} <= set(ids)
    assert len(ids) == len(set(ids))
    assert "Excluded: It is 2D." in html


def test_the_clock_carries():
    assert [clock(it) for it in (0, 59.96, 3725.5)] == ["0:00.0", "1:00.0", "1:02:05.5"]
