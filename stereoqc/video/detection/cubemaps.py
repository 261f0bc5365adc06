"""Six faces of a cube in one picture, whose edges continue in other parts of it."""

import cv2
import numpy as np

from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.shapes import resized

SURE, POSSIBLE = 8, 4  # joined edges, of at most 24
_FACE = 40  # samples along an edge
_ALIKE = 0.55
_TOP, _BOTTOM, _LEFT, _RIGHT = range(4)
# By their numbers, the edges that touch in a picture of two rows of three faces.
_MIDDLE = [(4 * face + _BOTTOM, 4 * face + 12 + _TOP) for face in range(3)]
_TOUCHING = np.array(_MIDDLE + [(4 * face + _RIGHT, 4 * face + 4 + _LEFT) for face in (0, 1, 3, 4)])


def joined_edges(picture: Grey) -> int:
    """How many edges of the faces, in any order and turn, continue somewhere other than next to them."""
    if min(picture.shape) < 48:
        return 0
    # Equi-angular cubemaps pad each row of three faces by two pixels, unless scaling has shrunk that away.
    return max(_joined(_edges(rows, pad)) for rows in (picture, picture.T) for pad in (0, 2))


def _edges(picture: Grey, pad: int) -> np.ndarray:
    edges = []
    for strip in np.array_split(picture, 2):
        for face in np.array_split(strip[pad : len(strip) - pad, pad : strip.shape[1] - pad], 3, axis=1):
            lines = face[0], face[-1], face[:, 0], face[:, -1]
            edges += [resized(np.ascontiguousarray(line[None]), _FACE, 1)[0] for line in lines]
    return np.array(edges)


def _joined(edges: np.ndarray) -> int:
    detail = edges - cv2.blur(edges, (9, 1), borderType=cv2.BORDER_REPLICATE)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1
    fits = []
    for order in (1, -1):
        distance = np.abs(edges[:, None] - edges[None, :, ::order]).mean(axis=2)
        close = distance < 0.7 * edges.std(axis=1)[:, None]
        fits.append(detail @ detail[:, ::order].T * (close & close.T))
    # Where the picture simply goes on, a twin elsewhere is a symmetry, as on a test card.
    cut = np.ones(len(edges), bool)
    cut[_TOUCHING[fits[0][tuple(_TOUCHING.T)] > _ALIKE]] = False
    fit = np.maximum(*fits) * cut * cut[:, None] * (1 - np.eye(len(edges)))
    twins = fit.argmax(axis=1)
    joined = (twins[twins] == np.arange(len(edges))) & (fit.max(axis=1) > _ALIKE)
    # Twins among parallel edges alone are a repeating pattern; a cube also joins level edges to upright ones.
    level = np.arange(len(edges)) % 4 < _LEFT
    is_cube = (joined & level & ~level[twins]).any() and joined[np.ravel(_MIDDLE)].any()
    return int(joined.sum()) if is_cube else 0
