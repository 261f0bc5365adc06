import av
import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.synthetic.footage import ENCODER_THREADS
from tests.support.media import Faults, Take, write_clip, write_photo, write_video

FLAT = {"layout": "sbs", "projection": "flat"}
FPS, WIDTH, HEIGHT = 30, 256, 144


def texture(seed):
    noise = np.random.default_rng(seed).standard_normal((3 * HEIGHT, WIDTH + 20, 3)).astype(np.float32)
    picture = sum(sigma * cv2.GaussianBlur(noise, None, sigma) for sigma in (1.5, 4, 12))
    return np.clip(128 + 60 * picture + 30 * (seed % 3 - 1), 0, 255).astype(np.uint8)


def view(picture, down, right=0):
    matrix = np.array([[1, 0, right - 10], [0, 1, down - HEIGHT]], float)
    return cv2.warpAffine(picture, matrix, (WIDTH, HEIGHT), flags=cv2.INTER_LANCZOS4)


def shaky(frame):
    return 5 * np.sin(0.35 * frame) + 1.5 * np.sin(0.9 * frame + 1)


def wall(motion, lag=0.0, shift=0.0, frames=range(20), seed=0):
    """Side-by-side frames of a wall that moves up and down. `shift` is in pixels."""
    picture = texture(seed)
    return [np.hstack([view(picture, motion(n)), view(picture, motion(n - lag) + shift, -3)]) for n in frames]


@pytest.fixture
def analyze(tmp_path):
    return lambda frames, **flags: stereoqc.analyze(
        write_video(tmp_path / "a.mp4", frames, FPS), **FLAT, **flags
    )


@pytest.mark.parametrize(("lag", "shift"), [(-2, 0), (-0.4, 2), (0, 2), (0.25, 0), (1.6, -2)])
def test_a_lag_and_a_fixed_shift_are_told_apart(analyze, lag, shift):
    result = analyze(wall(lambda n: shaky(n) + 1.5 * n, lag, shift))
    (shot,) = result.shots
    assert shot.metrics["temporal_shift"] == pytest.approx(lag, abs=0.05)
    assert shot.metrics["vertical_shift"] == pytest.approx(1000 * shift / WIDTH, abs=0.4)
    assert result.metrics["temporal_shift"] == pytest.approx(abs(lag), abs=0.05)
    assert shot.grades["temporal_shift"] == ("ok" if not lag else "warn" if abs(lag) < 0.5 else "bad")
    assert any("out of sync" in warning for warning in result.warnings) == bool(lag)


def test_a_rendered_vr180_shot_gives_its_lag_and_its_rotation(tmp_path):
    shot = Take(2, 12, Faults(rotation=0.8, lag_s=0.7 / 15), shake=0.04)
    clip = write_clip(tmp_path / "a.mp4", [shot], size=(320, 320), fps=15)
    values = stereoqc.analyze(clip, layout="sbs", projection="equirect180").shots[0].metrics
    assert (values["temporal_shift"], values["rotation"]) == pytest.approx((0.7, 0.8), abs=0.08)


@pytest.mark.parametrize("motion", [lambda n: 0, lambda n: 1.7 * n], ids=["still", "steady"])
def test_motion_that_cannot_show_a_lag_gives_null(analyze, motion):
    result = analyze(wall(motion, lag=1, shift=1))
    assert result.metrics["temporal_shift"] is None
    assert "temporal_shift" not in result.grades


def test_photos_and_keyframes_give_null(analyze, tmp_path):
    assert (
        stereoqc.analyze(write_photo(tmp_path / "a.png", projection="flat"), **FLAT).metrics["temporal_shift"]
        is None
    )
    intra = write_video(tmp_path / "b.mp4", wall(shaky, 1, frames=range(8)), FPS, options={"g": "1"})
    assert stereoqc.analyze(intra, **FLAT, sample="keyframes").metrics["temporal_shift"] is None


def test_a_rolling_title_over_a_misaligned_still_scene_is_no_lag(analyze):
    frames, title = wall(lambda n: 0, shift=2), texture(1)[:48, :96]
    for n, frame in enumerate(frames):
        for left in (80, WIDTH + 74):
            frame[80 - 2 * n : 128 - 2 * n, left : left + 96] = title
    assert abs(analyze(frames).metrics["temporal_shift"] or 0) < 0.05


def test_methods_samplings_threads_and_two_files_agree(analyze, tmp_path):
    frames = wall(shaky, 0.6, frames=range(12))
    lag = analyze(frames, threads=1).metrics["temporal_shift"]
    for flags in ({"threads": 3}, {"sample": "all"}, {"method": "published"}, {"method": "neural"}):
        assert stereoqc.analyze(tmp_path / "a.mp4", **FLAT, **flags).metrics["temporal_shift"] == lag
    left, right = (
        write_video(tmp_path / f"{eye}.mkv", [np.hsplit(it, 2)[eye] for it in frames], FPS) for eye in (0, 1)
    )
    two = stereoqc.analyze(left, right=right, projection="flat")
    assert two.metrics["temporal_shift"] == pytest.approx(0.6, abs=0.05)


def test_repeated_frames_count_in_the_lag(analyze):
    doubled = [frame for frame in wall(shaky, 0.5, frames=range(16)) for _ in range(2)]
    assert analyze(doubled).metrics["temporal_shift"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("lag", [-2, 1, 2])
def test_eyes_that_cut_at_different_frames_make_no_shot_between(analyze, lag):
    film = [np.hsplit(frame, 2) for seed in (0, 2) for frame in wall(shaky, seed=seed)]
    shots = analyze([np.hstack([film[n][0], film[n - lag][1]]) for n in range(2, 38)]).shots
    assert [shot.metrics["temporal_shift"] for shot in shots] == pytest.approx([lag, lag], abs=0.1)
    assert abs(shots[1].start_frame - 18) <= abs(lag)


def test_a_moment_with_a_black_eye_does_not_hide_the_lag(analyze):
    frames = [frame.copy() for frame in wall(shaky, 1, frames=range(40))]
    for frame in frames[30:33]:
        np.hsplit(frame, 2)[1][:] = 0
    assert analyze(frames).metrics["temporal_shift"] == pytest.approx(1, abs=0.1)


def test_dropped_frames_do_not_stretch_the_lag(tmp_path):
    kept = [n for n in range(32) if n % 4 != 3]
    with av.open(tmp_path / "a.mkv", "w") as container:
        stream = container.add_stream("libx264", rate=FPS, options={"crf": "12", "preset": "veryfast"})
        stream.codec_context.width, stream.codec_context.height = 2 * WIDTH, HEIGHT
        stream.codec_context.thread_count = ENCODER_THREADS
        for number, picture in zip(kept, wall(shaky, -1.5, frames=kept), strict=True):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    (shot,) = stereoqc.analyze(tmp_path / "a.mkv", **FLAT).shots
    assert shot.metrics["temporal_shift"] == pytest.approx(-1.5, abs=0.1)
