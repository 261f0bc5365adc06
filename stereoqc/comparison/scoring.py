"""Every metric of one pair of frames but VMAF, which follows the video."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stereoqc.metrics.reference.catalog import Quality
from stereoqc.metrics.reference.psnr import psnr, row_errors, sphere_weights
from stereoqc.metrics.reference.ssim import WINDOW, ssim, ssim_and_ms_ssim
from stereoqc.metrics.views import Mask, Size
from stereoqc.notes import Note
from stereoqc.options import Projection
from stereoqc.video.format import WHOLE, Box, StereoFormat, eye_boxes
from stereoqc.video.lenses import bounds_of
from stereoqc.video.projections import coverage, native_size, view_coordinates
from stereoqc.video.resampling import Resampler, plan_resampling
from stereoqc.video.views import MIN_COVERAGE

Scores = dict[Quality, float]
# The costly scores of views that were seen before, by a digest of their samples.
Memory = dict[bytes, Scores]
MEMORY_LIMIT = 100_000  # entries, of about 400 bytes


class Scorer:
    def __init__(
        self,
        qualities: Sequence[Quality],
        stereo_format: StereoFormat,
        frame_size: Size,
        view_size: Size,
        peak: int,
        memory: Memory | None,
    ) -> None:
        self._qualities, self._format, self._peak, self._memory = qualities, stereo_format, peak, memory
        self._view_size = view_size
        width, height = native_size(stereo_format, frame_size)
        self.seen_size = max(round(width), 1), max(round(height), 1)  # of the views that are fused

    def of_view(self, reference: np.ndarray, distorted: np.ndarray, eye: int) -> Scores:
        reference, distorted = np.ascontiguousarray(reference), np.ascontiguousarray(distorted)
        errors = row_errors(reference, distorted)
        scores = {Quality.PSNR: psnr(errors, self._peak)}
        if Quality.WS_PSNR in self._qualities:
            scores[Quality.WS_PSNR] = psnr(errors, self._peak, self._row_weights(eye))
        if not errors.any():
            return scores | dict.fromkeys((Quality.SSIM, Quality.MS_SSIM, Quality.FSIM), 1.0)
        if self._memory is None or len(self._memory) >= MEMORY_LIMIT:
            return scores | self._structural(reference, distorted)
        digest = hashlib.sha256(repr((reference.shape, self._peak, self._qualities)).encode())
        digest.update(reference.data)
        digest.update(distorted.data)
        if (key := digest.digest()) not in self._memory:
            self._memory[key] = self._structural(reference, distorted)
        return scores | self._memory[key]

    def cyclopean(self, reference: Sequence[np.ndarray], distorted: Sequence[np.ndarray]) -> float:
        """On the views that `analyze` measures, at their full size."""
        from stereoqc.metrics.reference.cyclopean import cyclopean_ms_ssim  # loads numba

        if all(map(np.array_equal, reference, distorted)):
            return 1.0
        (left, left_valid), (right, right_valid) = self._plans
        gain = np.float32(255 / self._peak)
        pristine, damaged = ((left(it[0]) * gain, right(it[1]) * gain) for it in (reference, distorted))
        spherical = self._format.projection != Projection.FLAT
        return cyclopean_ms_ssim(pristine, damaged, spherical, (left_valid, right_valid))

    def why_no_cyclopean(self) -> Note | None:
        if min(self.seen_size) < WINDOW:
            return Note("too_small_for_cyclopean")
        if any(
            coverage(self._format, eye, *view_coordinates(self._format, eye, (64, 64))).mean() < MIN_COVERAGE
            for eye in (0, 1)
        ):
            return Note("nothing_ahead_for_cyclopean", projection=self._format.projection)
        return None

    def _structural(self, reference: np.ndarray, distorted: np.ndarray) -> Scores:
        scores: Scores = {}
        if Quality.MS_SSIM in self._qualities:
            scores[Quality.SSIM], scores[Quality.MS_SSIM] = ssim_and_ms_ssim(reference, distorted, self._peak)
        elif Quality.SSIM in self._qualities:
            scores[Quality.SSIM] = ssim(reference, distorted, self._peak)
        if Quality.FSIM in self._qualities:
            from stereoqc.metrics.reference.fsim import fsim  # loads numba

            scores[Quality.FSIM] = fsim(reference, distorted, self._peak)
        return scores

    def _row_weights(self, eye: int) -> np.ndarray:
        bounds, (_, top, _, bottom) = bounds_of(self._format), self._picture_in_view(eye)
        slope = (bounds.bottom - bounds.top) / (bottom - top)
        return sphere_weights(self._view_size[1], bounds.top - top * slope, bounds.top + (1 - top) * slope)

    @cached_property
    def _plans(self) -> list[tuple[Resampler, Mask | None]]:
        plans = []
        for eye in (0, 1):
            u, v = view_coordinates(self._format, eye, self.seen_size)
            valid = coverage(self._format, eye, u, v)
            resampler = plan_resampling(u, v, self._picture_in_view(eye), self._view_size)
            plans.append((resampler, None if valid.all() else valid))
        return plans

    def _picture_in_view(self, eye: int) -> Box:
        """Where the eye's picture lies in its half of the frame, which may hold a bar too."""
        if self._format.gap:  # it was cut out with its borders
            return WHOLE
        left, top, right, bottom = eye_boxes(self._format.layout)[eye]
        x0, y0, x1, y1 = self._format.boxes[eye]
        across, down = (np.clip((x0, x1), left, right) - left), (np.clip((y0, y1), top, bottom) - top)
        (x0, x1), (y0, y1) = across / (right - left), down / (bottom - top)
        return x0, y0, x1, y1
