"""Text, captions and logos, and laying them over a view as an editor does.

Artwork is float RGBA, cut to what it covers. Its colours are levels already multiplied by its alpha.
"""

import cv2
import numpy as np

Color = tuple[float, float, float]
WHITE: Color = (255, 255, 255)
BLACK: Color = (0, 0, 0)
FINENESS = 3  # shapes are drawn this much larger, then averaged down


def lettering(
    text: str,
    size: float,
    color: Color = WHITE,
    weight: int = 500,
    outline: float = 0.0,
    shadow: float = 0.0,
    font: str = "sans",
) -> np.ndarray:
    """Centred lines of `size` pixels. `outline` and `shadow` are shares of that, in a contrasting shade."""
    lines, fine, face = text.split("\n"), round(size * FINENESS), cv2.FontFace(font)
    ink = np.zeros((fine * (2 * len(lines) + 1), fine * (max(map(len, lines)) + 2)), np.uint8)
    for index, line in enumerate(lines):
        width = cv2.getTextSize(ink.shape[::-1], line, (0, fine), face, fine, weight)[2]
        origin = (ink.shape[1] - width) // 2, round(fine * (1.5 + 1.25 * index))
        cv2.putText(ink, line, origin, (255,), face, fine, weight)
    reach, drop = round(outline * fine), round(shadow * fine)
    rim = cv2.dilate(ink, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2))
    rim = np.roll(rim, (drop, drop), (0, 1)) * bool(reach or drop)
    x, y, width, height = cv2.boundingRect(np.maximum(ink, rim))
    cut = np.s_[y : y + height, x : x + width]
    return _coarse(_over(_inked(ink[cut], color), _inked(rim[cut], BLACK if sum(color) > 250 else WHITE)))


def caption(letters: np.ndarray, padding: int, color: Color = BLACK, opacity: float = 1.0) -> np.ndarray:
    """`letters` on a box."""
    padded = np.pad(letters, ((padding, padding), (2 * padding, 2 * padding), (0, 0)))
    return _over(padded, np.array([*color, 1], np.float32) * opacity)


def logo(size: float, corners: int, color: Color, mark: np.ndarray | None = None) -> np.ndarray:
    """A regular polygon `size` pixels across, filled with `color` or with the RGB picture `mark`."""
    side = round(size * FINENESS)
    angles = (np.arange(corners) + 0.5) * 2 * np.pi / corners
    points = side / 2 * (1 + np.stack([np.sin(angles), np.cos(angles)], axis=1))
    shape = np.zeros((side, side), np.uint8)
    cv2.fillPoly(shape, [points.round().astype(np.int32)], (255,))
    art = _inked(shape, color)
    if mark is not None:
        art[..., :3] = cv2.resize(mark, (side, side), interpolation=cv2.INTER_NEAREST) * art[..., 3:]
    x, y, width, height = cv2.boundingRect(shape)
    return _coarse(art[y : y + height, x : x + width])


def overlaid(view: np.ndarray, art: np.ndarray, left: float, top: int) -> np.ndarray:
    """A copy of an RGB uint8 view with `art` on it. `left` may lie between pixels."""
    rows = slice(top, top + len(art))
    shift = np.array([[1, 0, left], [0, 1, 0]], np.float32)
    placed = cv2.warpAffine(art, shift, (view.shape[1], len(art)))
    result = view.copy()
    result[rows] = np.rint(placed[..., :3] + view[rows] * (1 - placed[..., 3:])).clip(0, 255)
    return result


def _inked(coverage: np.ndarray, color: Color) -> np.ndarray:
    return coverage[..., None] * (np.array([*color, 1], np.float32) / 255)


def _over(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    return front + back * (1 - front[..., 3:])


def _coarse(art: np.ndarray) -> np.ndarray:
    return cv2.resize(art, None, fx=1 / FINENESS, fy=1 / FINENESS, interpolation=cv2.INTER_AREA)
