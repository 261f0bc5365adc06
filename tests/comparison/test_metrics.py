"""Each metric on arrays, held against an independent implementation where there is one."""

import importlib.util
import sys
from unittest.mock import MagicMock

import cv2
import numpy as np
import pytest
from skimage.filters import gabor
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from stereoqc.metrics.reference.cyclopean import PERIOD, SIGMA, cyclopean_ms_ssim, gabor_energy
from stereoqc.metrics.reference.fsim import fsim
from stereoqc.metrics.reference.psnr import joint_psnr, psnr, row_errors, sphere_weights
from stereoqc.metrics.reference.ssim import ssim, ssim_and_ms_ssim
from tests.comparison.clips import blocky, blurred, grey, noisy, rendered

DAMAGES = [blurred, noisy, blocky]


@pytest.fixture(scope="module")
def piq():
    torch = pytest.importorskip("torch")
    if not importlib.util.find_spec("piq"):
        pytest.skip("make install-training adds piq")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("torchvision", "torchvision.models"):  # only its learned metrics use them
            patch.setitem(sys.modules, name, MagicMock())
        package = importlib.import_module("piq")

    def measure(name, *pictures, **options):
        tensors = (torch.from_numpy(picture.astype(float))[None, None] for picture in pictures)
        return float(getattr(package, name)(*tensors, data_range=255, **options))

    return measure


@pytest.fixture(params=["rendered", "real"])
def view(request):
    """Its sides halve evenly four times: implementations differ in how they pad an odd one."""
    if request.param == "rendered":
        return grey(rendered()[0][0])
    path = request.getfixturevalue("real_data") / "media/flatp_real_trail_calf_sbs.jpg"
    return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)[400:912, 600:1368].copy()


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(("gain", "peak"), [(np.uint8(1), 255), (np.uint16(4), 1023)])
def test_psnr_and_ssim_agree_with_scikit_image(view, damage, gain, peak):
    x, y = view[:-1, :-3] * gain, damage(view)[:-1, :-3] * gain
    assert psnr(row_errors(x, y), peak) == pytest.approx(
        peak_signal_noise_ratio(x, y, data_range=peak), abs=1e-9
    )
    theirs = structural_similarity(x, y, data_range=peak, gaussian_weights=True, use_sample_covariance=False)
    assert ssim(x, y, peak) == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("damage", DAMAGES)
def test_ms_ssim_and_fsim_agree_with_piq(view, damage, piq):
    copy = damage(view)
    assert ssim_and_ms_ssim(view, copy, 255)[1] == pytest.approx(
        piq("multi_scale_ssim", view, copy), abs=1e-5
    )
    assert fsim(view, copy, 255) == pytest.approx(piq("fsim", view, copy, chromatic=False), abs=1e-4)


def test_joint_psnr_is_that_of_the_packed_frame():
    left, right = map(grey, rendered()[0])
    copies = left, noisy(right)
    each = [psnr(row_errors(*pair), 255) for pair in zip((left, right), copies, strict=True)]
    assert each[0] == 100
    packed = peak_signal_noise_ratio(np.hstack([left, right]), np.hstack(copies))
    assert joint_psnr(each) == pytest.approx(packed, abs=1e-4)


def test_an_error_counts_by_its_share_of_the_sphere():
    errors = np.zeros(180)
    errors[:60] = 255**2  # everything above 30 degrees is a quarter of the sphere
    assert psnr(errors, 255, sphere_weights(180, 90, -90)) == pytest.approx(10 * np.log10(4))


@pytest.mark.parametrize("level", [0, 128])
def test_blank_pictures_have_finite_scores(level):
    blank = np.full((200, 200), level, np.uint8)
    assert fsim(blank, blank, 255) == pytest.approx(1)
    assert 0 < fsim(blank, noisy(blank), 255) < 1
    views = (np.float32(blank),) * 2
    assert 0 < cyclopean_ms_ssim(views, (views[0], np.float32(noisy(blank))), False) < 1


def test_gabor_energy_agrees_with_scikit_image():
    picture = np.float32(grey(rendered()[0][0]))
    detail = picture - cv2.GaussianBlur(picture, (0, 0), SIGMA)
    theirs = sum(
        np.hypot(*gabor(detail, 1 / PERIOD, turn * np.pi / 4, sigma_x=SIGMA, sigma_y=SIGMA, n_stds=4))
        for turn in range(4)
    )
    inside = np.s_[16:-16, 16:-16]
    assert np.abs(gabor_energy(picture) - theirs)[inside].mean() < 0.03 * theirs[inside].mean()


def cyclopean(reference, distorted):
    return cyclopean_ms_ssim(tuple(map(np.float32, reference)), tuple(map(np.float32, distorted)), False)


def test_a_sharp_view_hides_blur_but_not_noise():
    """Chen's finding, where the mean of the two views gives a half for both."""
    left, right = views = tuple(map(grey, rendered((512, 384), 1)[0]))

    def share_of_the_loss(copies):
        return (1 - cyclopean(views, (left, copies[1]))) / (1 - cyclopean(views, copies))

    other_noise = noisy(left[::-1], 20)[::-1]
    assert share_of_the_loss((blurred(left, 3), blurred(right, 3))) < 0.25
    assert share_of_the_loss((other_noise, noisy(right, 20))) > 0.55


@pytest.mark.parametrize("parallax", [0, 9, -14])
def test_views_are_fused_along_their_parallax(parallax):
    """Two views of one plane fuse into that plane, so the 2D metric is the truth."""
    plane = grey(rendered((512, 384), 1)[0][0])
    copy = blurred(plane)
    reference, distorted = ((it[:, 32:480], it[:, 32 - parallax : 480 - parallax]) for it in (plane, copy))
    truth = ssim_and_ms_ssim(reference[0], distorted[0], 255)[1]
    assert cyclopean(reference, distorted) == pytest.approx(truth, abs=0.001)
