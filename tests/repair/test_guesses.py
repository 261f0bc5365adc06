"""While the format is a guess, the gate is not passed, no view is moved and no projection is written."""

import numpy as np
import pytest

import stereoqc
from stereoqc.gate import gaps
from stereoqc.video.container import open_stream
from stereoqc.video.metadata.claims import declared_by
from tests.support.media import Faults, Take, write_clip, write_photo

TURNED = Faults(rotation=1.5)


def declared(path):
    with open_stream(path) as stream:
        return declared_by(path, stream)


def pixels(path):
    with open_stream(path) as stream:
        return next(stream.container.decode(stream)).to_ndarray(format="rgb24").astype(int)


@pytest.mark.parametrize("suffix", [".png", ".mp4", ".mkv"])
def test_a_flag_settles_what_a_wrong_name_put_in_doubt(tmp_path, suffix):
    path, guessed, settled = (tmp_path / f"{name}{suffix}" for name in ("a_360", "b", "c"))
    if suffix == ".png":
        write_photo(path, seed=1, faults=TURNED)
    else:
        write_clip(path, [Take(1, 2, TURNED)])

    plan = stereoqc.fix(path, guessed)
    assert "--projection settles it" in gaps(plan.analysis)[0]
    assert not plan.repairs_anything
    assert any("format is a guess" in it.text for it in plan.shots[0].unrepaired if it.name == "rotation")
    assert declared(guessed).projection is None
    assert np.abs(pixels(guessed) - pixels(path)).mean() < 3

    plan = stereoqc.fix(path, settled, projection="equirect180")
    assert not gaps(plan.analysis)
    assert [step.name for step in plan.shots[0].repairs] == ["rotation"]
    assert declared(settled).projection == "equirect180"
