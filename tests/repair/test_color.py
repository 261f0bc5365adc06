import numpy as np
import pytest

from stereoqc.repair.color_fit import fit_colors, match_colors
from stereoqc.repair.color_map import Recolor
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from tests.repair.pictures import planes_from
from tests.support.media import make_camera

SIDE = 256
DOWN, ACROSS = np.indices((SIDE, SIDE))[..., None] / SIDE
# Outside the front cube face, which ends at 0.75.
FLARE = np.exp(-((ACROSS - 0.82) ** 2 + (DOWN - 0.45) ** 2) / 0.03)
FAULTS = {
    "gain": lambda rgb: rgb * (1.1, 0.95, 0.75),
    "gamma": lambda rgb: 255 * (rgb / 255) ** (0.8, 1.0, 1.3),
    "flare": lambda rgb: rgb + FLARE * (255 - rgb) * (0.5, 0.4, 0.2),
    "shading": lambda rgb: rgb * (1 - 0.35 * ACROSS),
}


@pytest.fixture(scope="module")
def pair():
    return [view.astype(float) for view in render_pair(make_scene(1), make_camera(size=(SIDE, SIDE)))]


def matched(left, right, pixel_format="yuv420p"):
    eyes = planes_from(left, pixel_format), planes_from(right, pixel_format)
    color = fit_colors(match_colors([eyes], has_poles=True))
    return color, Recolor(color, eyes[0])(eyes[color.eye], eyes[0])


def distance(one, other):
    return sum(
        np.abs(a - b.astype(float)).mean() for a, b in ((one.y, other.y), (one.u, other.u), (one.v, other.v))
    )


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv444p10le"])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_view_gets_its_own_colours_back(pair, fault, pixel_format):
    left, right = pair
    color, repaired = matched(left, FAULTS[fault](right), pixel_format)
    good, bad = planes_from(right, pixel_format), planes_from(FAULTS[fault](right), pixel_format)
    assert (color.eye, color.is_local) == (1, fault in ("flare", "shading"))
    assert distance(repaired, good) < 0.15 * distance(bad, good)


def test_a_burnt_out_view_becomes_the_model(pair):
    color, _ = matched(pair[0], pair[1] * 3)
    assert color.eye == 0


def test_a_clipped_channel_leaves_highlights_neutral(pair):
    left, right = (np.repeat(view.mean(axis=2, keepdims=True) * 1.3, 3, axis=2).clip(0, 255) for view in pair)
    color, repaired = matched(left, right * (1.25, 0.95, 0.7))
    assert color.eye == 1 and (right > 204).mean() > 0.1
    assert np.percentile(np.abs(repaired.v - 128.0), 99) <= 3


def test_the_surround_stays_black(pair):
    lit = np.hypot(ACROSS - 0.5, DOWN - 0.5) < 0.45
    _, repaired = matched(pair[0] * lit, (pair[1] - 20) * lit)
    assert repaired.y[:20, :20].max() <= 16
    assert repaired.y[90:160, 90:160].mean() == pytest.approx(
        planes_from(pair[1]).y[90:160, 90:160].mean(), abs=2
    )


def test_a_fade_ends_in_black(pair):
    color, _ = matched(pair[0], pair[1] - 20)
    black = planes_from(np.zeros((SIDE, SIDE, 3)))
    assert distance(Recolor(color, black)(black, black), black) == 0


def test_black_frames_give_no_fit():
    black = planes_from(np.zeros((SIDE, SIDE, 3)))
    assert fit_colors(match_colors([(black, black)], has_poles=False)) is None
