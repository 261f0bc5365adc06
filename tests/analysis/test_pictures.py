from dataclasses import replace

import cv2
import numpy as np
import pytest

from stereoqc.analysis import drawing, evidence
from stereoqc.analysis.steps import analyze_file
from stereoqc.options import Layout, Method, Options, Projection
from stereoqc.result import PictureKind
from stereoqc.synthetic.footage import render_shots
from tests.support.media import Faults, Take, make_camera, write_clip, write_photo, write_video

FLAT = Options(Layout.SBS, Projection.FLAT)
SPHERE = Options(Layout.SBS, Projection.EQUIRECT180)
MAPS = {"anaglyph", "disparity", "confidence"}


def pictures(evidence):
    return {
        picture.kind: cv2.imdecode(np.frombuffer(picture.jpeg, np.uint8), cv2.IMREAD_COLOR_RGB).astype(float)
        for picture in evidence.pictures
    }


def chosen_for(result, name):
    return next(evidence for evidence in result.evidence if name in evidence.reasons)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    faults = [Faults(), Faults(swapped=True), Faults(tint=(30, 0, 0)), Faults(blur=6)]
    shots = [Take(seed, 6, fault) for seed, fault in enumerate(faults)]
    return write_clip(tmp_path_factory.mktemp("evidence") / "clip.mp4", shots, size=(256, 256))


@pytest.fixture(scope="module")
def result(clip):
    return analyze_file(clip, SPHERE, evidence=True, threads=2)


def test_each_fault_is_shown_by_its_own_shot(result):
    for name, start, kinds in (
        ("channel_mismatch", 6, {"left"}),
        ("color_mismatch", 12, {"checkerboard"}),
        ("sharpness_mismatch", 18, {"sharpness", "left_crop", "right_crop"}),
    ):
        evidence = chosen_for(result, name)
        assert evidence.start_frame == start <= evidence.frame < start + 6
        assert set(pictures(evidence)) >= MAPS | kinds
    assert result.limits["rotation"] == (0.5, 1.1)
    assert [[region.kind for region in shot.regions] for shot in result.shots[:3]] == [[], [], ["color"]]


def test_the_crop_of_the_blurred_view_is_softer(result):
    shown = pictures(chosen_for(result, "sharpness_mismatch"))
    left, right = (np.abs(np.diff(shown[kind], axis=1)).mean() for kind in ("left_crop", "right_crop"))
    assert right < 0.9 * left


def test_the_checkerboard_alternates_the_tint(result):
    board = pictures(chosen_for(result, "color_mismatch"))["checkerboard"]
    redness = board[..., 0] - board[..., 1]
    odd = (np.indices(redness.shape) // round(len(board) / 10)).sum(axis=0) % 2 == 1
    assert redness[odd].mean() - redness[~odd].mean() == pytest.approx(30, abs=8)


def test_neither_threads_nor_evidence_change_anything(clip, result):
    assert analyze_file(clip, SPHERE, evidence=True, threads=1) == result
    bare = tuple(replace(it, picture=None) for it in result.findings)
    assert analyze_file(clip, SPHERE) == replace(result, evidence=(), findings=bare)
    assert not {"evidence", "limits"} & set(result.to_json())


def test_the_published_method_shows_its_ungraded_metrics(tmp_path):
    photo = write_photo(tmp_path / "a.png", faults=Faults(blur=4))
    result = analyze_file(photo, replace(SPHERE, method=Method.PUBLISHED), evidence=True)
    assert set(pictures(result.evidence[0])) >= set(PictureKind) - {"left"}
    assert "color_mismatch" not in result.limits


def test_a_clean_photo_gets_a_typical_frame(tmp_path):
    (evidence,) = analyze_file(write_photo(tmp_path / "a.png"), SPHERE, evidence=True).evidence
    assert evidence.reasons == ()
    assert set(pictures(evidence)) == MAPS | {"left"}


def test_local_faults_are_boxed_where_they_are(tmp_path):
    (frame,) = render_shots([Take(1, 1)], make_camera("flat", (384, 216)), fps=1)
    right = frame[:, 384:]
    right[:, 230:] = cv2.GaussianBlur(right, (0, 0), 2)[:, 230:]
    right[:, :130] = (right[:, :130] + np.array([40, 0, -40])).clip(0, 255)
    (shot,) = analyze_file(write_video(tmp_path / "a.mp4", [frame]), FLAT).shots
    boxes = {region.kind: region.box for region in shot.regions}
    assert boxes["sharpness"][0] > 0.5
    assert boxes["color"][2] < 0.45


def test_a_failure_costs_only_the_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "match_maps", lambda *_: 1 / 0)
    result = analyze_file(write_photo(tmp_path / "a.png"), SPHERE, evidence=True)
    assert (result.status, result.evidence, result.notes[0].code) == ("done", (), "pictures_missing")


def test_an_abort_while_fetching_still_ends_the_analysis(tmp_path):
    calls = []

    def abort_on_second_call(*progress):
        calls.append(progress)
        if len(calls) == 2:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        analyze_file(write_photo(tmp_path / "a.png"), SPHERE, evidence=True, on_progress=abort_on_second_call)


@pytest.mark.parametrize(("count", "all_fit"), [(1, True), (9, False)])
def test_even_noise_stays_within_the_budget(count, all_fit):
    noise = np.random.default_rng(0).integers(0, 256, (480, 480, 3), np.uint8)
    encoded = drawing.encode_within_budget([dict.fromkeys(list(PictureKind)[:4], noise)] * count)
    assert 100_000 < sum(len(picture.jpeg) for frame in encoded for picture in frame) <= 300_000
    assert (len(encoded) == count) == all_fit
