"""What a keyframe says of the other samples of its shot."""

from types import SimpleNamespace

import pytest

from stereoqc.analysis.refinement import _loss


def frame(near):
    return SimpleNamespace(measurement=SimpleNamespace(values={"near_parallax": near}))


@pytest.mark.parametrize(
    ("twin", "keyframe"),
    [(-2.1, -2.2), (-6.0, -6.2), (-6.0, -2.2)],
    ids=["steady", "something comes near for a moment", "the small frame is a stray"],
)
def test_a_shot_is_corrected_only_by_what_all_its_small_frames_lose(twin, keyframe):
    samples = [frame(near) for near in (twin, -2.0, -2.0, -2.0)]
    assert _loss("near_parallax", samples, [(samples[0], frame(keyframe))]) == pytest.approx(-0.2)
