"""A set is encoded again if its recipes change. These are the ones that the first release recorded."""

import pytest

from stereoqc.comparison.request import Clip
from stereoqc.options import Layout, Options, Projection
from stereoqc.subjective.clips import inspect_source, recipe_of, stereo_encoder, view_encoder


@pytest.mark.parametrize(
    ("projection", "recipe"),
    [
        ("flat", "1afff1e57693295e7dc7"),
        ("equirect180", "8cb4477a039dbda3fc5f"),
        ("fisheye", "5bc576ef19c4c3dc6a30"),
    ],
)
def test_a_source_keeps_its_recipe(tmp_path, projection, recipe):
    ramp = tmp_path / "ramp.y4m"
    ramp.write_bytes(
        b"YUV4MPEG2 W128 H64 F25:1 Ip A1:1 C420jpeg\n" + (b"FRAME\n" + bytes(range(256)) * 48) * 3
    )
    assert inspect_source(Clip(ramp), Options(Layout.SBS, Projection(projection)), None).recipe == recipe


def test_the_encoders_keep_theirs():
    assert recipe_of(view_encoder(None), view_encoder(50), stereo_encoder(10.0)) == "791f9ab73f6396adffdc"
