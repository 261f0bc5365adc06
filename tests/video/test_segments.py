"""Keyframes cut out of DASH streams by their index, and indexes that cannot be believed."""

import io
import struct
from dataclasses import replace

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stereoqc.analysis import keyframes
from stereoqc.errors import NoSurveyError
from stereoqc.video import segments
from stereoqc.video.segments import Segment, cut_keyframe, read_index
from tests.support.renditions import write_rendition

KINDS = ["vp9.webm", "avc1.mp4", "av01.mp4", "av01.webm"]
FRAMES = np.random.default_rng(0).integers(0, 256, (35, 64, 96, 3), "u1")


class Served:
    def __init__(self, data):
        self.data, self.ranges = data, []

    def __call__(self, start, stop):
        assert 0 <= start < stop <= len(self.data)
        self.ranges.append((start, stop))
        return bytes(self.data[start:stop])

    def index(self):
        return read_index(self, len(self.data))


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    return {
        it: write_rendition(folder / it, FRAMES, (96, 64), codec=it.split(".")[0]).read_bytes()
        for it in KINDS
    }


def decoded(data):
    with av.open(io.BytesIO(data)) as container:
        return [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_cut_keyframes_are_the_streams_own_and_little_else_is_read(streams, kind):
    served = Served(streams[kind])
    index = served.index()
    assert [segment.time_s for segment in index.segments] == pytest.approx([0, 1, 2, 3])
    served.ranges.clear()
    cuts = [cut_keyframe(served, index, segment, 100) for segment in index.segments[1:]]
    assert decoded(b"".join([index.header, *cuts])) == decoded(streams[kind])[10::10]
    assert len(served.ranges) <= 2 * len(cuts)
    assert sum(stop - start for start, stop in served.ranges) < sum(map(len, cuts)) + 3 * 4500


@pytest.mark.parametrize("kind", KINDS)
def test_every_keyframe_comes_without_the_frames_between_if_the_length_is_known(streams, kind):
    served = Served(streams[kind])
    index = served.index()
    assert index.duration_s == pytest.approx(3.5)
    served.ranges.clear()
    cuts = list(keyframes.every_keyframe(served, index))
    assert decoded(b"".join([index.header, *cuts])) == decoded(streams[kind])[::10]
    assert sum(stop - start for start, stop in served.ranges) < sum(map(len, cuts)) + 4 * 4500
    for unknown in (0, float("nan"), float("inf")):
        with pytest.raises(NoSurveyError, match="how long"):
            keyframes.every_keyframe(served, replace(index, duration_s=unknown))


@given(st.sampled_from(KINDS), st.integers(0, 3), st.integers(1, 10**6))
def test_a_keyframe_is_the_same_whatever_is_asked_for_first(streams, kind, number, guess):
    served = Served(streams[kind])
    index = served.index()
    segment = index.segments[number]
    assert cut_keyframe(served, index, segment, guess) == cut_keyframe(served, index, segment, 1)


@settings(max_examples=150)
@given(st.sampled_from(KINDS[:2]), st.data())
def test_a_damaged_stream_is_refused_or_gives_an_index_that_lies_within_it(streams, kind, data):
    starts = [0, *(segment.start for segment in Served(streams[kind]).index().segments)]
    damaged = bytearray(streams[kind])
    places = st.integers(0, starts[1]) | st.builds(int.__add__, st.sampled_from(starts), st.integers(0, 120))
    for place, junk in data.draw(st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), max_size=4)):
        damaged[place : place + len(junk)] = junk
    served = Served(damaged[: data.draw(st.none() | st.integers(0, len(damaged)))])
    try:
        index = served.index()
        times = [segment.time_s for segment in index.segments]
        assert times == sorted(set(times))
        for segment in index.segments:
            served.ranges.clear()
            cut_keyframe(served, index, segment, 100)
            assert all(segment.start <= start and stop <= segment.end for start, stop in served.ranges)
    except NoSurveyError as error:
        assert error.note.text


@given(st.sampled_from([b"", segments.EBML, b"\0\0\0\x08ftyp"]), st.binary(max_size=200))
def test_junk_is_no_index(beginning, junk):
    with pytest.raises(NoSurveyError):
        Served(beginning + junk).index()


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_stream_without_an_index_in_front_is_refused_after_its_head(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(segments, "HEAD_GUESS", 1000)
    path = write_rendition(tmp_path / kind, FRAMES, (96, 64), codec=kind.split(".")[0], indexed=False)
    served = Served(path.read_bytes())
    with pytest.raises(NoSurveyError, match="none before the pictures"):
        served.index()
    assert max(stop for _, stop in served.ranges) < 10_000 < len(served.data)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_bytes_of_another_time_or_place_are_no_keyframe(streams, kind):
    served = Served(streams[kind])
    index = served.index()
    second = index.segments[1]
    for wrong in (replace(second, time_s=2.0), replace(second, start=second.start + 1)):
        with pytest.raises(NoSurveyError, match="does not have the keyframe"):
            cut_keyframe(served, index, wrong, 100)


def test_the_limits_hold_before_the_bytes_are_fetched(streams, monkeypatch):
    served = Served(struct.pack(">I4s", 2**23, b"moov") + bytes(2**24))
    with pytest.raises(NoSurveyError, match="more than 4 MiB"):
        served.index()
    assert served.ranges == [(0, segments.HEAD_GUESS)]

    served = Served(streams["vp9.webm"])
    index = served.index()
    monkeypatch.setattr(segments, "MAX_KEYFRAME_BYTES", 1000)
    with pytest.raises(NoSurveyError, match="would take more"):
        cut_keyframe(served, index, index.segments[0], 100)


def test_each_shot_gets_a_keyframe_before_a_long_one_gets_more():
    def shot(start, seconds, suspect=False):
        own = [Segment(time_s, 0, 0) for time_s in range(start, start + seconds, 5)]
        return keyframes.ShotKeyframes(suspect, seconds, own)

    order = keyframes.by_priority([shot(0, 5), shot(100, 25), shot(150, 0), shot(200, 9), shot(300, 2, True)])
    assert [segment.time_s for segment in order] == [300, 110, 205, 0, 100, 120]


def test_the_budget_ends_the_fetching(streams, monkeypatch):
    served = Served(streams["vp9.webm"])
    index = served.index()
    monkeypatch.setattr(keyframes, "FEWEST", 2)
    counts = [len(keyframes.fetch_keyframes(served, index, index.segments, it)) for it in (10**4, 10**7)]
    assert counts == [2, 4]
