"""A frame reduced to a few thousand pixels, and the ways to compare two of them."""

from dataclasses import dataclass

import av
import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of

WIDTH, HEIGHT = 96, 48
POINTS = 4  # a thumbnail pixel is the mean of POINTS x POINTS pixels of the frame
BLOCK = 16
BLOCK_REACH = 2
BLANK_CONTRAST = 1.0
WHITE = 248

# Above this `mismatch`, two thumbnails show different things.
DIFFERENT = 0.55


@dataclass(frozen=True)
class Thumbnail:
    pixels: np.ndarray  # (3, HEIGHT, WIDTH) float32: Y, U and V at full range
    lit: np.ndarray  # (HEIGHT, WIDTH) bool: False in black bars and the surround of VR180
    brightness: float  # mean of Y
    contrast: float  # standard deviation of Y

    @property
    def luma(self) -> np.ndarray:
        return self.pixels[0]

    @property
    def blank(self) -> bool:
        return self.contrast < BLANK_CONTRAST

    def washed_out_share(self) -> float:
        """How much of the lit picture is about as bright as its brightest part."""
        near_peak = self.luma >= 0.93 * np.percentile(self.luma, 95)
        return float((near_peak & self.lit).sum() / max(self.lit.sum(), 1))


def thumbnail_of(picture: av.VideoFrame) -> Thumbnail:
    """Reads a sparse grid from the decoder's planes, so the cost hardly grows with the frame."""
    planes = planes_of(picture, Turn())
    y, u, v = _small(planes.y, POINTS), _small(planes.u, POINTS // 2), _small(planes.v, POINTS // 2)
    pixels = np.stack([planes.to_levels(y), planes.to_chroma(u), planes.to_chroma(v)]).clip(0, 255)
    luma = pixels[0]
    brightness, contrast = (it.item() for it in cv2.meanStdDev(luma))
    return Thumbnail(pixels, luma > max(1, 0.12 * brightness), brightness, contrast)


def _small(plane: np.ndarray, points: int) -> np.ndarray:
    grid = cv2.resize(plane, (WIDTH * points, HEIGHT * points), interpolation=cv2.INTER_NEAREST_EXACT)
    return cv2.resize(grid, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA).astype(np.float32)


def difference(a: Thumbnail, b: Thumbnail) -> float:
    """Mean change of a lit pixel, in levels summed over Y, U and V."""
    return float(np.abs(a.pixels - b.pixels).sum() / max(np.count_nonzero(a.lit | b.lit), WIDTH))


def palette_distance(a: Thumbnail, b: Thumbnail) -> float:
    """How far apart the colours are wherever they lie, in units of their spread."""
    lit = a.lit | b.lit
    if not lit.any():
        return 0.0
    first, second = (np.sort(thumbnail.pixels[:, lit]) for thumbnail in (a, b))
    spread = (first.std(axis=1) + second.std(axis=1)) / 2
    return float((np.abs(first - second).mean(axis=1) / (spread + 1)).mean())


def mismatch(a: Thumbnail, b: Thumbnail) -> float:
    """One minus the correlation of detail once motion is undone: 0 for the same picture at any exposure."""
    # A surround would make any two frames alike, and burnt-out areas would make a flash look new.
    usable = _box_sum(~(a.lit | b.lit) | (np.maximum(a.luma, b.luma) > WHITE), 1) == 0
    if usable.mean() < 0.15:
        usable[:] = True
    first, second = _detail(a.luma, usable), _detail(b.luma, usable)
    agreement = np.maximum(
        _block_agreement(first, second), _block_agreement(first, _undo_pan(first, second))
    ).sum()
    return float(1 - agreement / (np.sqrt((first**2).sum() * (second**2).sum()) + 1e-6))


def _box_sum(image: np.ndarray, radius: int) -> np.ndarray:
    padded = np.zeros((HEIGHT + 2 * radius, WIDTH + 2 * radius), np.float32)
    padded[radius:-radius, radius:-radius] = image
    rows = np.add.reduce([padded[i : i + HEIGHT] for i in range(2 * radius + 1)])
    return np.add.reduce([rows[:, i : i + WIDTH] for i in range(2 * radius + 1)])


def _detail(luma: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """A band-pass, squashed so that a few strong edges cannot outvote the rest of the picture."""
    fine, coarse = (_box_sum(luma * usable, r) / np.maximum(_box_sum(usable, r), 1) for r in (1, 3))
    detail = ((luma + fine) / 2 - coarse) * usable
    return np.tanh(detail / (np.abs(detail[usable]).mean() + 0.01))


def _undo_pan(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    correlation = np.fft.irfft2(np.fft.rfft2(first) * np.fft.rfft2(second).conj(), first.shape)
    # A shift by half of the frame would lay one view over the other.
    correlation[HEIGHT // 3 : -HEIGHT // 3] = correlation[:, WIDTH // 4 : -WIDTH // 4] = -np.inf
    down, right = divmod(int(correlation.argmax()), WIDTH)
    return np.roll(second, (down, right), axis=(0, 1))


def _block_agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each block, the largest dot product within a small search."""
    products = sliding_window_view(np.pad(second, BLOCK_REACH), first.shape) * first
    rows = products.reshape(-1, HEIGHT // BLOCK, BLOCK, WIDTH).sum(axis=2)
    return rows.reshape(-1, HEIGHT // BLOCK, WIDTH // BLOCK, BLOCK).sum(axis=3).max(axis=0)
