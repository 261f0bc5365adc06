"""Bars around both views together do not shift one against the other."""

import numpy as np
import pytest

import stereoqc
from stereoqc.synthetic.footage import render_shots
from tests.support.media import Take, make_camera, write_video


@pytest.mark.parametrize(("layout", "axis"), [("sbs", 1), ("tb", 0)])
def test_a_padded_frame_measures_as_the_bare_one(tmp_path, layout, axis):
    (frame,) = render_shots([Take(2, 1)], make_camera("flat"), fps=1)
    frame = np.concatenate(np.hsplit(frame.repeat(2, axis=0).repeat(2, axis=1), 2), axis=axis)
    bars = [(126, 126) if along == axis else (0, 0) for along in range(3)]
    bare, padded = (
        stereoqc.analyze(
            write_video(tmp_path / name, [picture] * 2), layout=layout, projection="flat"
        ).metrics
        for name, picture in (("a.mp4", frame), ("b.mp4", np.pad(frame, bars)))
    )
    assert padded["vertical_shift"] == pytest.approx(bare["vertical_shift"], abs=0.3)
    assert padded["far_parallax"] == pytest.approx(bare["far_parallax"], abs=0.2)
