import numpy as np
import pytest

from stereoqc.analysis.evidence import Wanted, choose_frames, fetch_frames
from stereoqc.options import Options
from stereoqc.result import Result, Sample, Shot, Status
from stereoqc.video.source import opener
from tests.support.media import write_video


def shot(start, name, values, grade):
    samples = tuple(Sample(start + n, start + n, {name: value}) for n, value in enumerate(values))
    end = start + len(values)
    return Shot(start, end, start, end, samples, {name: float(np.median(values))}, {name: grade})


def choose(*shots):
    limits = {"rotation": (0.5, 1.1), "channel_mismatch": (0.5, 0.9)}
    choices = choose_frames(Result("x", Status.DONE, shots=shots, limits=limits), {})
    return [(choice.sample.frame, choice.reasons) for choice in choices]


def test_the_worst_shot_is_shown_by_its_median_and_not_its_outlier():
    mild, worst = shot(0, "rotation", [0.7, 9, 0.6], "warn"), shot(3, "rotation", [-1.9, -8, -2], "bad")
    assert choose(mild, worst) == [(5, ("rotation",))]


def test_the_longest_swapped_shots_are_shown():
    shots = [shot(10 * n, "channel_mismatch", [1.0] * n, "bad") for n in range(1, 6)]
    assert [frame // 10 for frame, _ in choose(*shots)] == [5, 4, 3]


@pytest.mark.parametrize(
    ("name", "seeks"), [("a.mp4", True), ("a.mkv", True), ("a.ts", False), ("a.avi", False)]
)
def test_the_very_frames_are_fetched_again(tmp_path, name, seeks):
    greys = (np.full((64, 128, 3), 4 * n, np.uint8) for n in range(60))
    path = write_video(tmp_path / name, greys, options={"g": "10", "bf": "2", "sc_threshold": "0"})
    with opener(path, Options(), None, 1)() as (_, reader):
        frames = {frame.number: frame for frame in reader.frames() if frame.number in (0, 39, 59)}
    wanted = [Wanted(f.number, f.time_s, f.picture.pts) for f in frames.values()]
    decoded = []
    fetched = list(fetch_frames(path, None, Options(), 2, wanted, lambda: decoded.append(1)))
    assert sorted(frame.number for frame in fetched) == [0, 39, 59]
    for frame in fetched:
        assert np.array_equal(frame.picture.to_ndarray(), frames[frame.number].picture.to_ndarray())
    assert (len(decoded) < 40) == seeks
