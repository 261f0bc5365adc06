import json
import os
import wave

import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.metrics.catalog import metrics_of
from tests.support.media import Faults, Take, write_clip, write_photo, write_video
from tests.video.pictures import picture, shot, to_bytes


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    shots = [Take(0, 20), Take(1, 4, Faults(rotation=1.5))]
    options = {"crf": "14", "x264-params": "keyint=10:scenecut=0"}
    return write_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", shots, options=options)


def spans(result):
    return [(shot.start_frame, shot.end_frame, shot.start_s, shot.end_s) for shot in result.shots]


@pytest.mark.parametrize(("sample", "counts"), [("shots", [4, 3]), ("all", [20, 4]), ("keyframes", [2, 1])])
def test_each_way_of_sampling_finds_the_faulty_shot(clip, sample, counts):
    result = stereoqc.analyze(clip, sample=sample)

    assert (result.status, result.duration_s, result.identical_views) == ("done", 2.4, False)
    assert spans(result) == [(0, 20, 0, 2), (20, 24, 2, 2.4)]
    assert [len(shot.samples) for shot in result.shots] == counts
    assert [shot.metrics["rotation"] for shot in result.shots] == pytest.approx([0, 1.5], abs=0.25)
    assert [graded.grades["rotation"] for graded in (*result.shots, result)] == ["ok", "bad", "bad"]


def test_the_number_of_threads_changes_nothing(clip):
    assert stereoqc.analyze(clip, threads=1) == stereoqc.analyze(clip, threads=4)


def test_progress_is_reported_in_seconds(clip):
    reports = []
    stereoqc.analyze(clip, on_progress=lambda *report: reports.append(report))
    assert np.array(reports) == pytest.approx(np.array([(frame / 10, 2.4) for frame in range(24)]))


@pytest.mark.parametrize("error", [ValueError, OSError, KeyboardInterrupt])
def test_an_error_from_the_progress_callback_ends_the_analysis(clip, error):
    reports = []

    def abort(done_s, total_s):
        reports.append(done_s)
        if len(reports) == 3:
            raise error

    with pytest.raises(error):
        stereoqc.analyze(clip, on_progress=abort)
    assert len(reports) == 3


@pytest.mark.parametrize("name", ["a.png", "100%d [a]:b.JPG", "a.webp", "a.tif", os.fsdecode(b"\xff.bmp")])
def test_a_photo_is_one_shot_of_one_frame(tmp_path, name):
    result = stereoqc.analyze(write_photo(tmp_path / f"x{name[name.rindex('.') :]}").rename(tmp_path / name))
    assert [(shot.start_frame, shot.end_frame, len(shot.samples)) for shot in result.shots] == [(0, 1, 1)]
    assert result.metrics["rotation"] == pytest.approx(0, abs=0.25)


def test_a_photo_is_measured_alike_under_every_sampling(tmp_path):
    path = write_photo(tmp_path / "a.png")
    assert (
        stereoqc.analyze(path)
        == stereoqc.analyze(path, sample="all")
        == stereoqc.analyze(path, sample="keyframes")
    )


def test_identical_views_are_measured_and_flagged(tmp_path):
    result = stereoqc.analyze(write_photo(tmp_path / "a.png", faults=Faults(identical=True)))
    assert result.identical_views
    assert result.metrics["depth_budget"] == pytest.approx(0, abs=0.1)
    assert "identical" in result.warnings[0]


def test_a_black_stretch_has_null_metrics_and_stays_out_of_the_mean(tmp_path):
    path = write_video(tmp_path / "a.mp4", to_bytes([0 * picture(0)] * 10 + shot(0, 5)))
    result = stereoqc.analyze(path, projection="flat")

    black, scene = json.loads(json.dumps(result.to_json(), allow_nan=False))["shots"]
    assert (black["end_frame"], black["samples"], black["grades"]) == (10, 0, {})
    assert black["metrics"] == dict.fromkeys(metrics_of("standard"))
    assert result.metrics["near_parallax"] == pytest.approx(scene["metrics"]["near_parallax"])
    assert result.metrics["near_parallax"] == pytest.approx(-300 / 192, abs=0.2)


def test_an_all_black_video_is_done_with_a_warning(tmp_path):
    result = stereoqc.analyze(write_video(tmp_path / "a.mp4", to_bytes([0 * picture(0)] * 4)))
    assert (result.status, spans(result)) == ("done", [(0, 4, 0, 0.4)])
    assert result.metrics == dict.fromkeys(metrics_of("standard"))
    assert "Nothing could be measured" in result.warnings[-1]


def write_sound(path):
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(1600))


def write_half_a_photo(path):
    whole = cv2.imencode(path.suffix, to_bytes([picture(0)])[0])[1].tobytes()
    path.write_bytes(whole[: len(whole) // 2])


@pytest.mark.parametrize(
    ("name", "make", "expected"),
    [
        ("missing.mp4", lambda path: None, "no such file"),
        ("empty.mp4", lambda path: path.touch(), "empty"),
        ("folder", lambda path: path.mkdir(), "folder"),
        ("pipe.mp4", os.mkfifo, "pipe"),
        ("page.mp4", lambda path: path.write_text("<html>Not found</html>"), "not a video"),
        ("page.jpg", lambda path: path.write_text("<html>Not found</html>"), "web page"),
        ("notes.txt", lambda path: path.write_text("to do\n" * 300), "video"),
        ("sound.wav", write_sound, "no video stream"),
        ("half.png", write_half_a_photo, "incomplete"),
        ("tiny.png", lambda path: cv2.imwrite(str(path), to_bytes([picture(0)[:4, :8]])[0]), "small"),
    ],
)
def test_bad_input_gives_a_failed_result_that_says_why(tmp_path, name, make, expected):
    make(tmp_path / name)
    result = stereoqc.analyze(tmp_path / name)
    assert (result.status, result.reason, result.shots) == ("failed", "unreadable", ())
    assert expected in result.message


def test_half_a_jpeg_is_measured_with_a_warning(tmp_path):
    write_half_a_photo(tmp_path / "a.jpg")
    result = stereoqc.analyze(tmp_path / "a.jpg")
    assert result.status == "done"
    assert "incomplete" in result.warnings[0]


def test_an_unknown_option_value_is_refused_by_name(clip):
    with pytest.raises(ValueError, match="diagonal"):
        stereoqc.analyze(clip, layout="diagonal")
