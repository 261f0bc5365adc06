import cv2
import numpy as np
import pytest

from stereoqc.metrics.matching.blocks import match_blocks
from stereoqc.metrics.matching.confidence import FULL_VARIANCE, block_variance, match_confidence
from stereoqc.metrics.matching.semiglobal import match_rows
from stereoqc.metrics.matching.subpixel import refine_blocks
from tests.support.pairs import pair_of


def texture(seed=0, shape=(120, 200)):
    noise = np.random.default_rng(seed).normal(0, 1, shape).astype(np.float32)
    return 128 + 90 * cv2.GaussianBlur(noise, (0, 0), 1.2) + 200 * cv2.GaussianBlur(noise, (0, 0), 4)


def moved(picture, dx, dy):
    matrix = np.array([[1, 0, dx], [0, 1, dy]], np.float32)
    return cv2.warpAffine(picture, matrix, picture.shape[::-1], None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT)


def grey(picture):
    return cv2.cvtColor(picture.round().clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2RGB)


@pytest.mark.parametrize(("dx", "dy"), [(-27.25, 0.5), (6.5, -4.75)])
def test_blocks_are_found_to_a_fraction_of_a_pixel_at_any_brightness(dx, dy):
    left = texture()
    matches = match_blocks(pair_of(grey(left), grey(0.8 * moved(left, dx, dy) + 45)))
    found = matches.weight > 0
    assert found.mean() > 0.6
    assert np.median(np.hypot(matches.dx[found] - dx, matches.dy[found] - dy)) < 0.06


def test_dense_matching_follows_a_depth_edge_in_both_views():
    left, right, front = texture(1), moved(texture(1), 2, 0), texture(2)
    left[30:90, 80:140], right[30:90, 68:128] = front[30:90, 80:140], front[30:90, 80:140]
    of_left, of_right = match_rows(left, right, -20, 10)
    assert np.abs(of_left[34:86, 84:136] + 12).max() < 0.5
    assert np.abs(of_right[34:86, 72:124] + 12).max() < 0.5
    assert np.abs(of_left[:, 145:190] - 2).max() < 0.5


def test_confidence_needs_both_a_round_trip_and_variance():
    miss = np.array([0, 0, 0, 3, np.nan], np.float32)
    variance = FULL_VARIANCE * np.array([2, 0.5, 0, 2, 2], np.float32)
    assert match_confidence(miss, 0 * miss, variance, (160, 160)).tolist() == [1, 0.5, 0, 0, 0]


def test_block_variance_is_summed_over_red_green_and_blue():
    rgb = np.random.default_rng(0).uniform(0, 255, (16, 16, 3)).astype(np.float32)
    assert block_variance(rgb, 8)[8, 8] == pytest.approx(rgb[4:12, 4:12].var(axis=(0, 1)).sum(), rel=1e-4)


@pytest.mark.parametrize("dy", [0.2, 0.8])
def test_the_phase_between_pixels_causes_no_bias(dy):
    left = cv2.GaussianBlur(texture(), (0, 0), 0.8)
    phase = np.exp(-2j * np.pi * np.fft.fftfreq(len(left))[:, None] * dy)
    right = np.fft.ifft2(np.fft.fft2(left) * phase).real.astype(np.float32)
    matches = refine_blocks(left, right, np.zeros((7, 12, 2, 3), np.float32), 16)
    assert np.nanmedian(matches.dy) == pytest.approx(dy, abs=0.003)
