import weakref

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stereoqc.analysis.sampling import few_per_shot
from stereoqc.video.decoding import Frame
from stereoqc.video.shots.timeline import Cue
from tests.video.pictures import follow, picture, shot


def cued(lengths, fps):
    starts = set(np.cumsum([0, *lengths]))
    for number in range(sum(lengths)):
        cue = Cue.MAY_START_SHOT if number in starts else Cue.CONTINUES
        yield Frame(number, round(number / fps, 3), None), cue


@given(st.lists(st.integers(1, 200), min_size=1, max_size=6), st.sampled_from([4, 10, 24, 29.97, 60]))
def test_a_shot_gets_two_samples_a_second_and_at_least_three(lengths, fps):
    numbers = [frame.number for frame in few_per_shot(cued(lengths, fps))]
    assert len(set(numbers)) == len(numbers)
    counts, _ = np.histogram(numbers, np.cumsum([0, *lengths]))
    for count, length in zip(counts, lengths, strict=True):
        assert max(min(length, 3), 2 * (length - 1) / fps) <= count <= max(3, 2 * length / fps + 1)


def test_a_pause_in_the_timestamps_is_not_made_up_for():
    times = [0, *(10 + np.arange(30) / 30)]
    frames = [(Frame(number, time_s, None), Cue.CONTINUES) for number, time_s in enumerate(times)]
    assert [frame.number for frame in few_per_shot(frames)] == [0, 1, 16]


def test_only_a_few_frames_are_held_at_any_time():
    alive, counts = weakref.WeakSet(), []

    def watched():
        for frame, cue in cued([5, 300, 20], fps=60):
            alive.add(frame)
            counts.append(len(alive))
            yield frame, cue

    assert sum(1 for _ in few_per_shot(watched())) == 16
    assert max(counts) <= 5


def test_a_short_shot_between_fades_gets_three_samples_at_full_brightness():
    ramp = [picture(0) * gain for gain in np.linspace(0, 1, 20)]
    _, frames = follow(ramp + shot(0, 10) + ramp[::-1])
    assert sum(19 <= frame.number <= 30 for frame in few_per_shot(frames)) >= 3
