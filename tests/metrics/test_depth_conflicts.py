"""Titles behind the scene are found, and what only resembles them is not."""

import cv2
import numpy as np
import pytest

import stereoqc
from benchmarks.conflicts import iou
from benchmarks.overlays import KINDS, cases_of, scene_in
from stereoqc.metrics.conflicts.detection import Conflict
from stereoqc.metrics.conflicts.edges import match_edges
from stereoqc.metrics.conflicts.pooling import pool_conflicts
from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.estimators.swaps import swap_probability
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.views import QUICK
from stereoqc.synthetic import corpus
from stereoqc.synthetic.titles import caption, lettering, logo, overlaid
from tests.support.media import Faults, write_video
from tests.support.pairs import pair_of, rendered

FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}
WIDTH, HEIGHT = 640, 360
LEFT, TOP = 200, 290  # over the floor, whose parallax is about 0 there
ART = {
    "caption": caption(lettering("Evening news", 22), 9),
    "translucent": caption(lettering("Evening news", 22), 9, opacity=0.5),
    "thin text": lettering("We left the island at dawn", 17, weight=400),
    "two lines": lettering("We left the island\nat dawn", 20, (255, 230, 40), outline=0.06),
    "logo": logo(56, 6, (255, 255, 255)),
}


def titled(art, parallax, views=None, left=LEFT, top=TOP):
    first, second = views or rendered("flat", 1)
    return overlaid(first, art, left, top), overlaid(second, art, left + parallax * WIDTH / 100, top)


def true_box(art):
    return LEFT / WIDTH, TOP / HEIGHT, (LEFT + art.shape[1]) / WIDTH, (TOP + len(art)) / HEIGHT


def conflicts_in(views):
    return measure_pair(pair_of(*views)).conflicts


def regions_of(shot):
    return [region for region in shot.regions if region.kind == "depth_conflict"]


@pytest.mark.parametrize("parallax", [1.0, 4.5])
@pytest.mark.parametrize("kind", ART)
def test_an_overlay_behind_the_scene_gets_one_box_that_fits(kind, parallax):
    (conflict,) = conflicts_in(titled(ART[kind], parallax))
    assert iou(conflict.box, true_box(ART[kind])) > 0.7
    assert conflict.parallax == pytest.approx(parallax, abs=0.1)
    assert conflict.behind == pytest.approx(parallax, abs=0.5)


@pytest.mark.parametrize("parallax", [-1.5, -7.0])
@pytest.mark.parametrize("kind", ART)
def test_an_overlay_in_front_is_no_conflict(kind, parallax):
    assert conflicts_in(titled(ART[kind], parallax)) == ()


@pytest.mark.parametrize(
    "opening",
    [
        np.s_[120:220, 240:400],
        np.s_[90:, 280:380],
        np.s_[100:260, np.r_[200:440].reshape(-1, 40)[:, :28].ravel()],
    ],
    ids=["window", "doorway", "fence"],
)
def test_what_is_seen_through_an_opening_is_no_conflict(opening):
    wall = cv2.resize(np.random.default_rng(0).integers(90, 200, (60, 110, 3), np.uint8), (WIDTH, HEIGHT))
    art = np.dstack([wall, np.ones((HEIGHT, WIDTH))]).astype(np.float32)
    art[opening] = 0
    assert conflicts_in(titled(art, -2.5, left=8, top=0)) == ()


def test_zero_parallax_is_searched_however_near_the_scene():
    views = rendered("flat", 1, Faults(horizontal_shift=-12))
    (conflict,) = conflicts_in(titled(ART["caption"], 0, views))
    assert conflict.behind == pytest.approx(12, abs=0.5)


def test_a_title_is_found_between_misaligned_views():
    views = rendered("flat", 1, Faults(rotation=0.8, vertical_shift=8))
    (conflict,) = conflicts_in(titled(ART["thin text"], 2, views))
    assert iou(conflict.box, true_box(ART["thin text"])) > 0.7


def test_swapped_views_have_no_conflicts():
    measurement = measure_pair(pair_of(*titled(ART["caption"], -3)[::-1]))
    assert measurement.values["channel_mismatch"] > 0.5
    assert measurement.conflicts == ()


def test_a_large_title_does_not_pass_for_a_swap(tmp_path):
    views = titled(lettering("SUMMER IN\nTHE CITY", 76, weight=700, outline=0.04), 1.5, left=110, top=190)
    disparity = align(pair_of(*views))
    assert swap_probability(disparity, parallax_map(disparity)) > 0.5
    clip = write_video(tmp_path / "clip.mp4", [np.hstack(views)] * 4)
    for sample in ("shots", "all"):
        grades = stereoqc.analyze(clip, sample=sample, **FLAT).grades
        assert grades["channel_mismatch"] == "ok" != grades["depth_conflict"]


def test_edges_on_even_ramps_stay_in_the_picture():
    tiles = np.random.default_rng(0).uniform(0, 255, (40, 60)).astype(np.float32)
    ramps = cv2.resize(tiles, (420, 280))
    edges = match_edges(ramps, ramps, np.full((28, 42), -5, np.float32), 5.0)
    assert edges.x.size and ((edges.x > 1) & (edges.x < 419)).all()


def test_small_views_alone_are_not_searched():
    assert measure_pair(pair_of(*titled(ART["caption"], 2), detail=QUICK)).conflicts is None


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """A shot of six seconds with a caption for two, half a second of another with one, and a clean one."""
    plain, other = rendered("flat", 1), rendered("flat", 0)
    views = [plain] * 12 + [titled(ART["caption"], 3)] * 8 + [plain] * 4
    views += [titled(ART["caption"], 0.6, other)] * 2 + [rendered("flat", 3)] * 3
    options = {"crf": "18", "preset": "veryfast", "g": "8"}
    return write_video(
        tmp_path_factory.mktemp("titles") / "clip.mp4", map(np.hstack, views), 4, options=options
    )


@pytest.mark.parametrize(
    "options", [{}, {"sample": "all"}, {"sample": "keyframes", "method": "published"}, {"method": "neural"}]
)
def test_a_passing_title_gets_one_graded_box_in_its_shot(clip, options):
    result = stereoqc.analyze(clip, evidence=True, **options, **FLAT)
    (region,) = regions_of(result.shots[0])
    assert iou(region.box, true_box(ART["caption"])) > 0.7
    assert region.grade == result.grades["depth_conflict"] == "bad"
    shown = next(evidence for evidence in result.evidence if evidence.start_frame == 0)
    assert shown.regions == (region,)
    assert 12 <= shown.frame < 20
    if "method" not in options:  # the last two shots have no keyframe to themselves
        assert [shot.grades["depth_conflict"] for shot in result.shots] == ["bad", "warn", "ok"]


def test_a_blank_picture_gets_no_grade(tmp_path):
    cv2.imwrite(str(tmp_path / "grey.png"), np.full((120, 320, 3), 128, np.uint8))
    assert "depth_conflict" not in stereoqc.analyze(tmp_path / "grey.png", **FLAT).grades


def seen(left=0.2, log_odds=8.0):
    return Conflict((left, 0.7, left + 0.3, 0.8), 1.0, 1.5, log_odds)


def pooled(found, interval_s=0.5):
    return pool_conflicts([(interval_s * look, found.get(look, ())) for look in range(20)], (0, 2))


def test_flickers_are_dropped_and_sightings_become_one_box():
    assert pooled({7: [seen()]}) == ()
    assert pooled({7: [seen(log_odds=1)], 8: [seen(log_odds=1)]}) == ()
    (region,) = pooled({3: [seen(0.6)], 7: [seen(0.19)], 8: [seen(0.2)], 9: [seen(0.25)]})
    assert (region.box, region.grade) == ((0.2, 0.7, 0.5, 0.8), "warn")


def test_a_doubtful_title_counts_if_it_stays_and_a_sure_one_if_no_other_look_is_near():
    assert len(pooled({look: [seen(log_odds=1)] for look in range(12)})) == 1
    assert len(pooled({7: [seen()]}, interval_s=5)) == 1
    assert len(pooled({look: [seen(0.1), seen(0.6)] for look in (7, 8)})) == 2


def test_the_demo_has_a_vr180_title_at_zero_parallax(tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "VIDEOS", [video for video in corpus.VIDEOS if video.caption])
    monkeypatch.setattr(corpus, "SHOT_FRAMES", 4)
    (video,) = corpus.write_corpus(tmp_path)
    assert [len(regions_of(shot)) for shot in stereoqc.analyze(video).shots] == [1, 0]


@pytest.mark.slow
def test_overlays_on_real_pairs(real_data):
    rng, hits, alarms = np.random.default_rng(0), [], []
    for folder in sorted([*real_data.glob("pairs/mb2001_*"), *real_data.glob("pairs/mb2021_[aopst]*")]):
        for case in cases_of(scene_in(folder), ["in front", *KINDS], rng):
            found = measure_pair(case.pair()).conflicts
            if case.kind in KINDS:
                hits.append(any(iou(conflict.box, case.box) > 0.5 for conflict in found))
            else:
                alarms.append(bool(found))
    assert len(hits) > 50 and np.mean(hits) >= 0.8
    assert len(alarms) > 20 and np.mean(alarms) <= 0.1


def test_a_drawing_of_even_shapes_has_no_conflicts(real_data):
    result = stereoqc.analyze(real_data / "cases/shapes_on_black.jpg", layout="sbs", projection="flat")
    assert result.grades["depth_conflict"] == "ok"
