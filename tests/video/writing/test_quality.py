"""With --slow and -s, this prints the table in docs/reference/copies.md."""

import cv2
import numpy as np
import pytest

from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of
from stereoqc.video.writing import encoders, video
from tests.video.writing.clips import copy, frames


@pytest.mark.slow
@pytest.mark.parametrize("encoder", [encoders.H264, encoders.HEVC, encoders.VP9, encoders.AV1])
def test_re_encoding_does_not_show(real_data, tmp_path, monkeypatch, encoder):
    source = tmp_path / "a.mp4"
    source.symlink_to(real_data / "media/vr180v_real_street_heq.mp4")
    monkeypatch.setattr(video, "choose_encoder", lambda *_: encoder)
    target, _ = copy(source, "b.mp4")
    before, after = ([planes_of(frame, Turn()).y for frame in frames(path)] for path in (source, target))
    psnr = [cv2.PSNR(a, b) for a, b in zip(before, after, strict=True)]
    size = target.stat().st_size / source.stat().st_size
    print(
        f"\n{encoder.label}: mean {np.mean(psnr):.1f} dB, worst {min(psnr):.1f} dB, {size:.1f} times the size"
    )
    assert min(psnr) > 42
