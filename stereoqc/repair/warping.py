"""Moving one eye's picture by a matrix on its rays, with maps that are made once for a shot."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.matching.lanes import FLOAT_LANES, load, total
from stereoqc.metrics.views import Floats, Size, size_of, size_within
from stereoqc.video.format import StereoFormat
from stereoqc.video.lenses import FisheyeLens, FlatLens, Lens, MeshLens, Places, lens_of
from stereoqc.video.planes import Planes
from stereoqc.video.projections import native_size

TAPS = FLOAT_LANES
MARGIN = TAPS // 2
PHASES = 64  # positions between two samples

_DISTANCES = np.arange(TAPS) - (MARGIN - 1) - np.arange(PHASES)[:, None] / PHASES
_WINDOWED = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / MARGIN)
_WEIGHTS = (_WINDOWED / _WINDOWED.sum(axis=1, keepdims=True)).astype(np.float32)

RIM = 0.96  # of a fisheye's radius. The soft edge beyond stays in place, as the lens is found by it.
BAND = 64  # rows whose rays are worked out at once
MESH_PIXELS = 480**2  # a mesh is searched at this many places, and is smooth between them


@dataclass(frozen=True)
class Lanczos:
    """Resampling with eight taps each way. OpenCV's linear and cubic filters would leave the moved view
    softer or sharper than the other, and its Lanczos filter takes longer than encoding the frame."""

    corners: np.ndarray  # for each new sample, its first tap in the padded plane
    phases: np.ndarray  # and its phases down and across

    def __call__(self, plane: np.ndarray, bits: int) -> np.ndarray:
        padded = cv2.copyMakeBorder(plane, MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REPLICATE)
        moved = np.empty(plane.shape, plane.dtype)
        _resample(padded.astype(np.float32), self.corners, self.phases, _WEIGHTS, 2**bits - 1, moved)
        return moved


def plan_lanczos(x: Floats, y: Floats) -> Lanczos:
    """`x` and `y` say where each sample comes from, in a plane of the same size."""
    height, width = x.shape
    across, down = (
        (axis.clip(0, count - 1) * PHASES + 0.5).astype(np.uint32)
        for axis, count in ((x, width), (y, height))
    )
    corners = (down // PHASES + 1) * (width + 2 * MARGIN) + across // PHASES + 1
    return Lanczos(corners, (down % PHASES * PHASES + across % PHASES).astype(np.uint16))


@kernel
def _resample(
    padded: Floats, corners: np.ndarray, phases: np.ndarray, weights: Floats, peak: int, moved: np.ndarray
) -> None:
    pitch, sums = padded.shape[1], np.empty(moved.shape[1], np.float32)
    for y in range(len(moved)):
        for x in range(len(sums)):
            corner, phase = np.int64(corners[y, x]), np.int64(phases[y, x])
            down = np.uint32(phase // PHASES)
            column = load(padded, corner) * weights[down, 0]
            for tap in range(1, TAPS):
                column = column + load(padded, corner + tap * pitch) * weights[down, tap]
            sums[x] = total(column * load(weights, phase % PHASES * TAPS))
        for x in range(len(sums)):
            moved[y, x] = min(max(sums[x] + np.float32(0.5), np.float32(0)), np.float32(peak))


@dataclass(frozen=True)
class Move:
    """The new picture, under the lens `target`, shows on each ray what `source` has on `matrix` times it.

    Where that is nothing, the other eye's picture, under the lens `donor`, shows its ray moved by `parallax`.
    """

    source: Lens
    target: Lens
    donor: Lens
    matrix: np.ndarray
    parallax: float = 0.0  # in half-widths
    keystone: float = 0.0  # a yaw whose vertical disparity is taken out of each ray first


@dataclass(frozen=True)
class _PlaneWarp:
    resample: Lanczos
    gaps: tuple[np.ndarray, ...]  # rows and columns that the moved picture does not cover
    donors: tuple[np.ndarray, ...]  # their rows and columns in the other eye's picture

    def __call__(self, plane: np.ndarray, other: np.ndarray, bits: int) -> np.ndarray:
        moved = self.resample(plane, bits)
        moved[self.gaps] = other[self.donors]
        return moved


class Warp:
    """Bars and what lies around a lens's picture stay as they are."""

    def __init__(self, move: Move, planes: Planes) -> None:
        self._luma = _plane_warp(move, size_of(planes.y))
        subsampled = planes.u.shape != planes.y.shape
        self._chroma = _plane_warp(move, size_of(planes.u)) if subsampled else self._luma

    def __call__(self, planes: Planes, other: Planes) -> Planes:
        return replace(
            planes,
            y=self._luma(planes.y, other.y, planes.bits),
            u=self._chroma(planes.u, other.u, planes.bits),
            v=self._chroma(planes.v, other.v, planes.bits),
        )


def movable_lens(stereo_format: StereoFormat, eye: int, size: Size) -> Lens:
    """For the part of an eye's picture, of `size` luma samples, that a repair moves."""
    left, top, right, bottom = stereo_format.boxes[0]
    frame = round(size[0] / (right - left)), round(size[1] / (bottom - top))
    width, height = native_size(stereo_format, frame)
    lens = lens_of(replace(stereo_format, shift=0), eye, width / height)  # a copy shows all of each view
    return lens.trimmed(RIM) if isinstance(lens, FisheyeLens) else lens


def _in_picture(lens: Lens, rays: np.ndarray) -> Places:
    u, v = lens.places(rays)
    inside = (u >= 0) & (u <= 1) & (v >= 0) & (v <= 1)
    return np.where(inside, u, np.nan), np.where(inside, v, np.nan)


def _plane_warp(move: Move, size: Size) -> _PlaneWarp:
    width, height = size
    is_mesh = isinstance(move.source, MeshLens)
    x, y, shown = _steps(move, size_within(width, height, MESH_PIXELS) if is_mesh else size)
    if size_of(x) != size:
        x, y, shown = (cv2.resize(part, size) for part in (x, y, shown))
    gaps = np.nonzero(np.isnan(x) & (shown > 0.999))
    x, y = np.nan_to_num(x * width, copy=False), np.nan_to_num(y * height, copy=False)
    x += np.arange(width, dtype=np.float32)
    y += np.arange(height, dtype=np.float32)[:, None]
    return _PlaneWarp(plan_lanczos(x, y), gaps, _donors(move, gaps, size))


def _steps(move: Move, size: Size) -> np.ndarray:
    """From each place to its source, across and down, or NaN; and 1 where the new picture has a ray."""
    across, down = ((np.arange(count, dtype=np.float32) + 0.5) / count for count in size)
    steps = np.empty((3, size[1], size[0]), np.float32)
    for top in range(0, size[1], BAND):
        u, v = np.meshgrid(across, down[top : top + BAND])
        rays = move.target.rays(u, v)
        from_u, from_v = _in_picture(move.source, _turned(move.matrix, _with_keystone(move, rays)))
        steps[:, top : top + BAND] = from_u - u, from_v - v, np.isfinite(rays[0])
    return steps


def _with_keystone(move: Move, rays: np.ndarray) -> np.ndarray:
    """Each ray goes to the row that the yaw gives it, but keeps its place along the row, which is depth."""
    if not move.keystone:
        return rays
    spherical = not isinstance(move.target, FlatLens)
    yawed = _turned(Geometry(spherical, yaw=move.keystone).matrix(), rays)
    # On a sphere, a row is a plane through both eyes.
    before, after = (np.hypot(it[1], it[2]) if spherical else it[2] for it in (rays, yawed))
    yawed[1:] *= before / np.maximum(after, 1e-6)
    yawed[0] = rays[0]
    return yawed


def _turned(matrix: np.ndarray, rays: np.ndarray) -> np.ndarray:
    return np.einsum("ij,jyx->iyx", matrix.astype(np.float32), rays)


def _donors(move: Move, gaps: tuple[np.ndarray, ...], size: Size) -> tuple[np.ndarray, ...]:
    rows, columns = gaps
    rays = move.target.rays((columns + 0.5) / size[0], (rows + 0.5) / size[1])
    if move.parallax:
        rays[0] = (rays[0] - move.parallax).clip(-0.999, 0.999)
    u, v = _in_picture(move.donor, rays)
    return tuple(
        np.where(np.isnan(share), own, share * count).astype(int).clip(0, count - 1)
        for share, own, count in ((v, rows, size[1]), (u, columns, size[0]))
    )
