"""One scene with a planted fault gives the same answer in whatever form it is saved."""

from fractions import Fraction

import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from tests.support.media import Faults, make_camera
from tests.video.forms import encode, save, turned_clockwise, v360, with_exif_orientation

FAULTS = Faults(rotation=0.6, vertical_shift=4.0, tint=(12, 0, -8))
TOLERANCES = {"rotation": 0.03, "vertical_shift": 0.3, "near_parallax": 0.2, "far_parallax": 0.2}
SIDE = 640
X265 = {"crf": "8", "preset": "ultrafast", "x265-params": "log-level=none:bframes=0"}
VP9 = {"crf": "8", "b": "0", "deadline": "realtime", "cpu-used": "8"}


def measured(path, **flags):
    result = stereoqc.analyze(path, **flags)
    assert result.status == "done", result.message
    return result.shots[0].metrics


def assert_alike(values, reference):
    for name, tolerance in TOLERANCES.items():
        assert values[name] == pytest.approx(reference[name], abs=tolerance), name


def scene(folder, projection, size):
    eyes = render_pair(make_scene(1), make_camera(projection, size), faults=FAULTS)
    path = save(folder / "reference.png", np.hstack(eyes))
    reference = measured(path, layout="sbs", projection=projection, squeeze="full")
    assert (reference["rotation"], reference["vertical_shift"]) == pytest.approx((0.6, 4), rel=0.15)
    return eyes, reference


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    return scene(tmp_path_factory.mktemp("sphere"), "equirect180", (SIDE, SIDE))


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return scene(tmp_path_factory.mktemp("flat"), "flat", (640, 360))


def pack(layout, left, right):
    eyes = (right, left) if layout.endswith("rl") else (left, right)
    return np.hstack(eyes) if layout.startswith("sbs") else np.vstack(eyes)


def resize(pixels, width, height):
    return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA)


def fisheye(eye, fov):
    circle = v360(eye, f"hequirect:fisheye:h_fov={fov}:v_fov={fov}:w={SIDE}:h={SIDE}")
    across, down = np.indices((SIDE, SIDE)) + 0.5 - SIDE / 2
    return circle * (np.hypot(across, down) <= SIDE / 2)[..., None]


@pytest.mark.parametrize(
    ("layout", "size"),
    [("sbs-rl", (1280, 640)), ("tb", (640, 1280)), ("sbs", (1280, 720)), ("sbs", (1279, 639))],
)
def test_half_equirectangular_at_any_aspect(tmp_path, sphere, layout, size):
    eyes, reference = sphere
    path = save(tmp_path / "a.png", cv2.resize(pack(layout, *eyes), size, interpolation=cv2.INTER_CUBIC))
    assert_alike(measured(path, layout=layout, projection="equirect180"), reference)


def test_a_whole_sphere(tmp_path, sphere):
    eyes, reference = sphere
    path = save(
        tmp_path / "a.png", np.vstack([v360(eye, f"hequirect:e:w={2 * SIDE}:h={SIDE}") for eye in eyes])
    )
    assert_alike(measured(path, layout="tb", projection="equirect360"), reference)


def test_a_fisheye_that_fills_its_frame(tmp_path, sphere):
    eyes, reference = sphere
    path = save(tmp_path / "a.png", np.hstack([fisheye(eye, 180) for eye in eyes]))
    assert_alike(measured(path, layout="sbs", projection="fisheye", fov=180), reference)


def test_canons_circles_of_190_degrees_off_centre_and_right_eye_first(tmp_path, sphere):
    (left, right), reference = sphere
    frame = np.zeros((720, 1360, 3), np.uint8)
    frame[34 : 34 + SIDE, 29 : 29 + SIDE] = fisheye(right, 190)
    frame[45 : 45 + SIDE, 693 : 693 + SIDE] = fisheye(left, 190)
    path = save(tmp_path / "a.png", frame)
    assert_alike(measured(path, layout="sbs-rl", projection="fisheye", fov=190), reference)


def test_two_files(tmp_path, sphere):
    (left, right), reference = sphere
    paths = save(tmp_path / "l.png", left), save(tmp_path / "r.png", right)
    assert_alike(measured(paths[0], right=paths[1], projection="equirect180"), reference)


@pytest.mark.parametrize("layout", ["sbs", "tb-rl"])
def test_squeezed_flat_views(tmp_path, flat, layout):
    eyes, reference = flat
    path = save(tmp_path / "a.png", resize(pack(layout, *eyes), 640, 360))
    assert_alike(measured(path, layout=layout, projection="flat", squeeze="half"), reference)


def test_flat_views_in_bars(tmp_path, flat):
    eyes, reference = flat
    path = save(tmp_path / "a.png", np.vstack([np.pad(eye, ((60, 60), (40, 40), (0, 0))) for eye in eyes]))
    assert_alike(measured(path, layout="tb", projection="flat", squeeze="full"), reference)


@pytest.mark.parametrize("squeeze", ["auto", "half"])
def test_a_squeeze_that_the_pixel_aspect_states_counts_once(tmp_path, flat, squeeze):
    eyes, reference = flat
    path = encode(tmp_path / "a.mp4", [resize(np.hstack(eyes), 640, 360)], pixel_aspect=Fraction(2))
    assert_alike(measured(path, layout="sbs", projection="flat", squeeze=squeeze), reference)


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format", "options", "tags"),
    [
        ("a.ts", "libx264", "yuv420p", None, {"matrix": 1}),
        ("фильм [3] 映画.MP4", "libx264", "yuv420p", None, {"full_range": True}),
        ("a.mkv", "libx265", "yuv420p10le", X265, {"matrix": 9}),
        ("a.webm", "libvpx-vp9", "yuv420p", VP9, {"matrix": 1, "full_range": True}),
        ("a.mp4", "libsvtav1", "yuv420p10le", {"crf": "8", "preset": "12"}, {}),
        ("a.mov", "prores_ks", "yuv422p10le", {}, {"matrix": 1}),
    ],
)
def test_codecs_containers_depths_ranges_and_matrices(
    tmp_path, flat, name, codec, pixel_format, options, tags
):
    eyes, reference = flat
    path = encode(tmp_path / name, [np.hstack(eyes)] * 2, codec, pixel_format, options, **tags)
    values = measured(path, layout="sbs", projection="flat", squeeze="full", sample="keyframes")
    assert_alike(values, reference)
    assert values["color_mismatch"] == pytest.approx(reference["color_mismatch"], rel=0.06)


def test_a_rotation_flag_is_applied_before_the_views_are_split(tmp_path, flat):
    eyes, reference = flat
    path = turned_clockwise(encode(tmp_path / "a.mp4", [np.rot90(np.hstack(eyes))]))
    assert_alike(measured(path, projection="flat"), reference)


@pytest.mark.parametrize(("orientation", "store"), [(2, np.fliplr), (8, lambda pixels: np.rot90(pixels, -1))])
def test_so_is_exif_orientation(tmp_path, flat, orientation, store):
    eyes, reference = flat
    path = with_exif_orientation(save(tmp_path / "a.jpg", store(np.hstack(eyes))), orientation)
    assert_alike(measured(path, layout="sbs", projection="flat"), reference)
