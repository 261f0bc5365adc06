"""How the camera of spherical video moves, noted from the left eye's thumbnail as the frames stream by."""

from array import array
from bisect import bisect_left
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.estimators.egomotion import UNKNOWN, Patches, fit_step, ray_moves, sphere_patches
from stereoqc.metrics.estimators.strain import movement_of
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.lenses import lens_of
from stereoqc.video.projections import coverage
from stereoqc.video.shots.thumbnails import HEIGHT, WIDTH, Thumbnail
from stereoqc.video.shots.timeline import SPARSE_S

SMOOTHING = 1.0  # px of the thumbnail, which is aliased
RIM = 2  # px of the thumbnail: this near the surround or the other eye, smoothing mixes them in
NUDGE = 0.01  # radians or scene depths, by which a ray is moved to see how its place follows
STEP_SIZE = len(UNKNOWN)
MIN_STEPS = 5  # fewer cannot outvote a jump of one frame


@dataclass(frozen=True)
class ShotMotion:
    turn_rate: float  # degrees a second, the shot's median
    travel: float  # scene depths a second, the shot's median; 0 on a tripod
    numbers: np.ndarray  # of the shot's frames
    strain: np.ndarray  # for each of them, in CAMERA_MOTION's unit; NaN where the picture cannot tell


class MotionTracker:
    """Keeps nine numbers for each frame."""

    def __init__(self, stereo_format: StereoFormat) -> None:
        self._upright = stereo_format.turns[0]
        self._patches = _patches_in_thumbnail(stereo_format)
        self._previous: np.ndarray | None = None
        self._numbers, self._times = array("q"), array("d")
        self._steps = array("f")  # for each frame, the camera's step from the frame before

    def add(self, frame: Frame, thumbnail: Thumbnail) -> None:
        """Frames come in order. Between keyframes alone, motion cannot be followed."""
        upright = np.ascontiguousarray(self._upright(thumbnail.luma))
        luma = np.asarray(cv2.GaussianBlur(upright, (5, 5), SMOOTHING), np.float32)
        step = UNKNOWN
        if self._previous is not None and not thumbnail.blank and self._follows(frame):
            step = fit_step(self._previous, luma, self._patches)
        self._previous = None if thumbnail.blank else luma
        self._numbers.append(frame.number)
        self._times.append(frame.time_s)
        self._steps.extend(step)

    def of_shot(self, start_frame: int, end_frame: int) -> ShotMotion | None:
        """`end_frame` is the first after the shot. None if the shot is too short, or mostly too plain."""
        start, end = bisect_left(self._numbers, start_frame), bisect_left(self._numbers, end_frame)
        # The step into the first frame crosses the cut.
        steps = np.array(self._steps[STEP_SIZE * (start + 1) : STEP_SIZE * end]).reshape(-1, STEP_SIZE)
        known = np.isfinite(steps[:, 0])
        if known.sum() < max(MIN_STEPS, len(steps) / 2):
            return None
        movement = movement_of(steps[known], np.diff(self._times[start:end])[known])
        strain = np.full(len(steps), np.nan)
        strain[known] = movement.strain
        numbers = np.array(self._numbers[start:end])
        return ShotMotion(movement.turn_rate, movement.travel, numbers, np.r_[strain[0], strain])

    def _follows(self, frame: Frame) -> bool:
        return frame.number == self._numbers[-1] + 1 and 0 < frame.time_s - self._times[-1] <= SPARSE_S


def _patches_in_thumbnail(stereo_format: StereoFormat) -> Patches:
    """Those of the sphere's patches that lie well inside the left eye's picture."""
    height, width = stereo_format.turns[0](np.empty((HEIGHT, WIDTH))).shape
    left, top, right, bottom = stereo_format.boxes[0]
    across, down = width * (right - left), height * (bottom - top)
    lens, rays = lens_of(stereo_format, 0), sphere_patches()
    u, v = lens.places(rays)

    moved = np.array([lens.places(rays + NUDGE * move) for move in ray_moves(rays)])
    flows = np.stack([(moved[:, 0] - u) * across, (moved[:, 1] - v) * down]) / NUDGE

    inside = np.isfinite(flows).all(axis=(0, 1))
    for x, y in ((-RIM, 0), (RIM, 0), (0, -RIM), (0, RIM)):
        inside &= coverage(stereo_format, 0, u + x / across, v + y / down)
    kept = inside.all(axis=1)
    columns, rows = (width * left + u[kept] * across).astype(int), (height * top + v[kept] * down).astype(int)
    return Patches(
        rows * width + columns, np.ascontiguousarray(flows[:, :, kept].transpose(0, 2, 1, 3), np.float32)
    )
