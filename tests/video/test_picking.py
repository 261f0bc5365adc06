import numpy as np
import pytest

from stereoqc.options import Options
from stereoqc.video.source import frames_including, opener
from tests.support.media import write_video

WANTED = [3, 9, 10, 11, 38, 39, 40, 59]


@pytest.mark.parametrize(
    ("name", "gop", "claimed", "seeks"),
    [
        ("a.mp4", "open-gop=0", 60, True),
        ("a.mkv", "open-gop=1", 60, True),
        ("a.ts", "open-gop=0", 60, False),
        ("a.mp4", "open-gop=0", 61, False),
    ],
)
def test_the_frames_are_those_of_a_full_decoding(tmp_path, name, gop, claimed, seeks):
    pictures = (np.full((64, 128, 3), 4 * number, np.uint8) for number in range(60))
    options = {"x264-params": f"keyint=10:scenecut=0:bframes=2:b-adapt=0:{gop}"}
    reopen = opener(write_video(tmp_path / name, pictures, 30, options=options), Options(), None, 2)
    with reopen() as (_, reader):
        every = list(reader.frames())

    picked = list(frames_including(reopen, claimed, WANTED))
    numbers = [frame.number for frame in picked]
    assert numbers == sorted({*numbers, *WANTED})
    assert (25 not in numbers) == seeks
    for frame in picked:
        assert np.array_equal(frame.picture.to_ndarray(), every[frame.number].picture.to_ndarray())
        assert frame.time_s == pytest.approx(every[frame.number].time_s)
