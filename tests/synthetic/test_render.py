"""The renderer is checked with OpenCV's tracker and remapping, never with the project's own metrics."""

from functools import cache

import cv2
import numpy as np
import pytest

from stereoqc.synthetic.camera import equirect180, pinhole, spherical
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.render import render_pair, true_depth, true_parallax
from stereoqc.synthetic.scene import make_scene

ROOM, SQUARE = make_scene(1), make_scene(2)
WIDTH = 256
CAMERAS = {"flat": pinhole(WIDTH, 160), "vr180": equirect180(352, 352)}
both_projections = pytest.mark.parametrize("projection", CAMERAS)


def front_face(view):
    x, y = np.meshgrid(*[(np.arange(WIDTH, dtype=np.float32) + 0.5) / WIDTH * 2 - 1] * 2)
    angles = np.arctan(x), np.arctan2(y, np.hypot(x, 1))
    column, row = ((angle / np.pi + 0.5) * len(view) - 0.5 for angle in angles)
    return cv2.remap(view, column, row, cv2.INTER_LANCZOS4)


@cache
def measured_pair(projection, **faults):
    pair = render_pair(ROOM, CAMERAS[projection], faults=Faults(**faults))
    greys = [cv2.cvtColor(view, cv2.COLOR_RGB2GRAY) for view in pair]
    return [front_face(grey) for grey in greys] if projection == "vr180" else greys


def track(first, second):
    start = cv2.goodFeaturesToTrack(first, 400, 0.005, 5)
    end, found, _ = cv2.calcOpticalFlowPyrLK(first, second, start, None, winSize=(11, 11))
    return start[found == 1], end[found == 1]


@both_projections
@pytest.mark.parametrize("swapped", [False, True])
def test_points_move_sideways_by_the_true_parallax(projection, swapped):
    left, right = measured_pair(projection, swapped=swapped)
    start, end = track(right, left) if swapped else track(left, right)
    truth = true_parallax(ROOM, CAMERAS[projection]).astype(np.float32)
    truth = front_face(truth) if projection == "vr180" else truth
    expected = truth[start[:, 1].astype(int), start[:, 0].astype(int)] / 100 * WIDTH
    assert np.ptp(expected) > 1.5
    assert np.median(np.abs(end[:, 0] - start[:, 0] - expected)) < 0.08
    assert np.median(np.abs(end[:, 1] - start[:, 1])) < 0.05


@both_projections
def test_geometry_is_planted_in_the_stated_units_and_signs(projection):
    faulty = measured_pair(projection, rotation=1.5, scale=2, vertical_shift=12, horizontal_shift=-1.5)[1]
    start, end = track(measured_pair(projection)[1], faulty)
    centre = (np.array(faulty.shape[::-1]) - 1) / 2
    fit, _ = cv2.findHomography(start - centre, end - centre, cv2.RANSAC, 0.3)
    assert fit[0, 2] / WIDTH * 100 == pytest.approx(-1.5, abs=0.02)
    assert fit[1, 2] / WIDTH * 1000 == pytest.approx(12, abs=0.2)
    slope = fit[:2, :2] - np.outer(fit[:2, 2], fit[2, :2])
    assert np.degrees(np.arctan2(slope[1, 0], slope[0, 0])) == pytest.approx(1.5, abs=0.06)
    assert 100 * (np.sqrt(np.linalg.det(slope)) - 1) == pytest.approx(2, abs=0.15)


@both_projections
@pytest.mark.parametrize("blur", [1.5, 6.0])
def test_blur_has_its_sigma_in_the_measured_view_even_below_a_pixel(projection, blur):
    sharp, blurred = measured_pair(projection)[1], measured_pair(projection, blur=blur)[1]
    frequency = np.hypot(np.fft.fftfreq(len(sharp))[:, None], np.fft.rfftfreq(WIDTH))

    def residual(per_mille):
        response = np.exp(-2 * (np.pi * frequency * per_mille / 1000 * WIDTH) ** 2)
        return (np.fft.irfft2(np.fft.rfft2(sharp) * response) - blurred)[8:-8, 8:-8].std()

    assert min(blur * np.arange(0.5, 1.5, 0.02), key=residual) == pytest.approx(blur, rel=0.07)


def test_both_views_are_equally_sharp():
    left, right = measured_pair("flat")
    assert cv2.Laplacian(left, cv2.CV_32F).std() == pytest.approx(
        cv2.Laplacian(right, cv2.CV_32F).std(), rel=0.03
    )


def test_identical_views_differ_by_the_tint_alone():
    left, right = render_pair(SQUARE, pinhole(64, 48), faults=Faults(identical=True, tint=(12, 0, -9)))
    assert np.allclose((right.astype(int) - left).mean(axis=(0, 1)), (12, 0, -9), atol=0.01)


def test_noise_is_drawn_for_each_view_and_repeats_with_the_seed():
    noisy = Faults(identical=True, noise=4)
    left, right = render_pair(SQUARE, pinhole(64, 48), faults=noisy)
    assert (right.astype(int) - left).std() == pytest.approx(4 * 2**0.5, rel=0.05)
    assert np.array_equal(right, render_pair(make_scene(2), pinhole(64, 48), faults=noisy)[1])


def test_the_sky_is_at_infinity_and_a_room_is_closed():
    camera = pinhole(48, 48, fov_deg=90)
    assert np.isinf(true_depth(SQUARE, camera)[0]).any()
    assert np.isfinite(true_depth(ROOM, camera)).all()


def test_a_fisheye_is_black_outside_its_circle():
    def fisheye(across, down):
        x, y = (across - 0.5) * np.pi, (down - 0.5) * np.pi
        angle = np.hypot(x, y)
        inside, shrink = angle < np.pi / 2, np.sinc(angle / np.pi)
        return inside * x * shrink, inside * y * shrink, inside * np.cos(angle)

    _, right = render_pair(SQUARE, spherical(fisheye, 64, 64), faults=Faults(blur=5))
    assert right[:4, :4].max() == 0
    assert right[16:48, 16:48].min() > 0
