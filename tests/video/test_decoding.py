import av
import numpy as np
import pytest

from stereoqc.notes import texts
from stereoqc.video.container import open_stream
from stereoqc.video.decoding import Decoder
from tests.support.media import write_video
from tests.video.pictures import FPS, shot, to_bytes, write_timed

PICTURES = to_bytes(pixels[:48, :96] for pixels in shot(0, 40, 3))
OPEN_GOP = {"x264-params": "keyint=12:scenecut=0:open-gop=1:bframes=3:b-adapt=0"}
VP9 = {"g": "12", "deadline": "realtime", "cpu-used": "8"}
HEVC = {"x265-params": "keyint=12:scenecut=0:log-level=none", "preset": "ultrafast"}


def read(path, keyframes=False, threads=2):
    with open_stream(path) as stream:
        decoder = Decoder(stream, threads)
        return decoder, list(decoder.keyframes() if keyframes else decoder.frames())


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("open-gop.mp4", "libx264", OPEN_GOP),
        ("open-gop.ts", "libx264", OPEN_GOP),
        ("hevc.mkv", "libx265", HEVC),
        ("vp9.webm", "libvpx-vp9", VP9),
        ("b-frames.avi", "libx264", {"g": "12"}),
        ("no-timestamps.h264", "libx264", {"g": "12"}),
    ],
)
def test_keyframes_have_the_numbers_and_times_that_full_decoding_gives(tmp_path, name, codec, options):
    path = write_video(tmp_path / name, PICTURES, FPS, codec, options=options)
    (full, frames), (sparse, keyframes) = read(path), read(path, keyframes=True)

    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(40) / FPS, abs=0.002)
    assert [frame.number for frame in keyframes] == [0, 12, 24, 36]
    for keyframe in keyframes:
        same = frames[keyframe.number]
        assert keyframe.time_s == pytest.approx(same.time_s, abs=0.002)
        assert np.array_equal(keyframe.picture.to_ndarray(), same.picture.to_ndarray())
    for decoder in (full, sparse):
        assert (decoder.frame_count, decoder.warnings) == (40, [])
        assert decoder.end_s == pytest.approx(40 / FPS, abs=0.002)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".ts"])
def test_time_counts_from_the_first_timestamp_at_a_variable_rate(tmp_path, suffix):
    times_ms = [0, 20, 40, 140, 240, 260, 900, 920]
    path = write_timed(tmp_path / f"a{suffix}", PICTURES[:8], [7000 + time for time in times_ms])
    decoder, frames = read(path)
    assert [1000 * frame.time_s for frame in frames] == pytest.approx(times_ms)
    assert decoder.warnings == []


def test_time_runs_on_where_two_recordings_were_joined(tmp_path):
    part = write_video(tmp_path / "part.ts", PICTURES, FPS).read_bytes()
    (tmp_path / "joined.ts").write_bytes(2 * part)
    _, frames = read(tmp_path / "joined.ts")
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(80) / FPS, abs=0.002)


def with_index_first(source, path):
    options = {"movflags": "faststart"} if path.suffix == ".mp4" else {}
    with av.open(str(source)) as old, av.open(str(path), "w", options=options) as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in old.demux():
            if packet.size:
                packet.stream = stream
                new.mux(packet)
    return path


@pytest.mark.parametrize("keyframes", [False, True])
@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_a_truncated_file_is_read_up_to_the_break_with_a_warning(tmp_path, suffix, keyframes):
    whole = write_video(tmp_path / "whole.mp4", PICTURES, 10, options={"g": "5", "crf": "10"})
    path = with_index_first(whole, tmp_path / f"cut{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])

    (decoder, _), (alone, _) = (read(path, keyframes, threads) for threads in (4, 1))

    assert 15 < decoder.frame_count < 35
    assert decoder.frame_count == alone.frame_count
    assert "breaks off" in decoder.warnings[-1].text


@pytest.mark.parametrize("threads", [1, 3])
def test_a_damaged_frame_costs_only_itself(tmp_path, threads):
    path = write_video(tmp_path / "a.mp4", PICTURES, 10, options={"g": "5", "bf": "0"})
    with av.open(str(path)) as container:
        packet = list(container.demux())[14]
    with path.open("r+b") as file:
        file.seek(packet.pos)
        file.write(b"\xff" * packet.size)

    decoder, frames = read(path, False, threads)

    assert [frame.number for frame in frames] == [n for n in range(len(PICTURES)) if n != 14]
    assert texts(decoder.warnings) == ("Damaged frames were left out: 1.",)


def test_sound_that_outlasts_the_picture_is_no_break(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        video = container.add_stream("libx264", rate=FPS, width=96, height=48)
        audio = container.add_stream("pcm_s16le", rate=8000, layout="mono")
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 24000), np.int16), layout="mono")
        silence.sample_rate, silence.pts = 8000, 0
        container.mux(audio.encode(silence))
        for pixels in [*PICTURES[:5], None]:
            container.mux(video.encode(None if pixels is None else av.VideoFrame.from_ndarray(pixels)))
    decoder, frames = read(tmp_path / "a.mkv")
    assert (len(frames), decoder.warnings) == (5, [])
