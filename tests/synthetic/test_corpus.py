import json

import av
import numpy as np
import pytest

from stereoqc.synthetic import corpus
from stereoqc.synthetic.camera import equirect180
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.footage import Take, render_shots
from stereoqc.synthetic.tripod import render_tripod_shot


@pytest.fixture
def small_corpus(monkeypatch):
    monkeypatch.setattr(corpus, "VIDEOS", corpus.VIDEOS[4:6])
    monkeypatch.setattr(corpus, "VIEW_SIDE", 96)


def test_each_video_is_as_long_as_its_info_says(small_corpus, tmp_path):
    paths = corpus.write_corpus(tmp_path / "a folder")
    assert len(paths) == 2
    for path in paths:
        info = json.loads(path.with_suffix(".info.json").read_text())
        assert info["title"].startswith("Generated: rotation")
        with av.open(path) as container:
            assert container.duration / av.time_base == pytest.approx(info["duration"])


def test_a_second_call_writes_nothing(small_corpus, tmp_path):
    before = [path.stat().st_mtime_ns for path in corpus.write_corpus(tmp_path)]
    assert [path.stat().st_mtime_ns for path in corpus.write_corpus(tmp_path)] == before


def test_an_interruption_leaves_no_partial_video_and_the_next_call_finishes(small_corpus, tmp_path):
    def interrupted(video):
        yield from np.zeros((60, 32, 64, 3), np.uint8)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(corpus, "_frames", interrupted)
        corpus.write_corpus(tmp_path)
    assert not list(tmp_path.glob("*.mp4"))
    assert set(corpus.write_corpus(tmp_path)) == set(tmp_path.glob("*.mp4"))
    assert not list(tmp_path.glob("*.part"))


def test_the_tripod_shortcut_draws_what_a_full_render_does():
    camera, faults = equirect180(192, 192), Faults(rotation=2, vertical_shift=14, blur=4)
    quick = np.array(list(render_tripod_shot(0, 3, faults, camera, fps=2)), int)
    full = np.array(list(render_shots([Take(0, 3, faults, camera_speed=0)], camera, fps=2)), int)
    assert np.abs(full[1] - full[0]).max() > 20
    assert np.abs(quick - full).max() <= 1
