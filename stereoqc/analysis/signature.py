"""What a video looks like over its length, by which to know it again once it has been encoded anew.

A signature is the frame's luma in a few cells, averaged over each of a few equal parts of the running time.
Videos from one tripod share the scene, so what must agree is how each cell changes from part to part.
"""

import numpy as np

PARTS = 16
SHAPE = (PARTS, 12, 24)  # signatures are stored, so this must not change
SLOTS, FIRST_SLOT_S = 256, 1 / 128

# In levels of luma.
SCENE_NOISE = 7.0  # thumbnails of another size pick other pixels
CHANGE_NOISE = 5.0
STILL = 0.25  # the root mean square of all changes

SAME_MOTION = 0.4  # their correlation
TIMING_SLACK = 0.5  # of a cell's step to the next part: another frame rate moves the parts' borders
LOGO_SHARE = 0.05  # of the cells
MOST_GAIN = 1.25  # a wrong range of levels gives 1.16
OUTLINE_CORRELATION = 0.9


class Signer:
    """Sums the frames into slots of time. The length is not known, so full slots are merged in pairs."""

    def __init__(self, height: int, width: int) -> None:
        self._sums = np.zeros((SLOTS, height, width), np.float32)
        self._counts = np.zeros(SLOTS, np.float32)
        self._slot_s = FIRST_SLOT_S

    def add(self, time_s: float, luma: np.ndarray) -> None:
        slot = self._slot_at(time_s)
        self._sums[slot] += luma
        self._counts[slot] += 1

    def signature(self, end_s: float) -> bytes | None:
        last = self._slot_at(end_s)
        filled = np.flatnonzero(self._counts)
        if not len(filled):
            return None
        rows = self._sums[filled].reshape(len(filled), SHAPE[1], -1, self._sums.shape[2]).mean(axis=2)
        means = rows.reshape(len(filled), *SHAPE[1:], -1).mean(axis=3) / self._counts[filled, None, None]
        # Each part is read at many moments, and a frame lasts until the next one.
        moments = np.linspace(0, last, PARTS * 32, endpoint=False)
        shown = np.maximum(np.searchsorted(filled, moments, side="right") - 1, 0)
        return means[shown].reshape(PARTS, -1, *SHAPE[1:]).mean(axis=1).round().astype(np.uint8).tobytes()

    def _slot_at(self, time_s: float) -> int:
        while time_s >= SLOTS * self._slot_s:
            for slots in (self._sums, self._counts):
                slots[: SLOTS // 2] = slots[::2] + slots[1::2]
                slots[SLOTS // 2 :] = 0
            self._slot_s *= 2
        return max(int(time_s / self._slot_s), 0)


def outline_of(signature: bytes) -> bytes:
    """The scene in 32 bytes, which rule out most videos without a look at their signatures."""
    return (
        _cells(signature).reshape(PARTS, 4, 3, 8, 3).mean(axis=(0, 2, 4)).round().astype(np.uint8).tobytes()
    )


def outline_direction(outline: bytes) -> np.ndarray:
    """The product of two of these is the correlation of the outlines."""
    levels = np.frombuffer(outline, np.uint8).astype(np.float32)
    levels -= levels.mean()
    return levels / max(float(np.linalg.norm(levels)), 1e-6)


def look_alike(first: bytes, second: bytes) -> bool:
    """Whether these are the same pictures in the same order, but for size, coding, levels and a logo."""
    a, b = _cells(first), _cells(second)
    if min(a.std(), b.std()) < SCENE_NOISE:  # blank videos have nothing to be known by
        return False
    gain = a.std() / b.std()
    if not 1 / MOST_GAIN < gain < MOST_GAIN:
        return False
    b *= gain
    b += np.median(a - b)
    scenes_differ = np.abs((a - b).mean(axis=0)) > SCENE_NOISE
    # From the median, so that what happens in one part does not count in all the others.
    changes = np.stack([it - np.median(it, axis=0) for it in (a, b)])
    # Faint motion, or that of a long video whose parts average it away, shows only over all cells together.
    if changes.std(axis=(1, 2, 3)).min() > STILL and np.corrcoef(changes.reshape(2, -1))[0, 1] < SAME_MOTION:
        return False
    steps = np.pad(np.abs(np.diff(changes, axis=1)).max(axis=0), ((1, 1), (0, 0), (0, 0)))
    slack = CHANGE_NOISE + TIMING_SLACK * np.maximum(steps[:-1], steps[1:])
    changes_differ = (np.abs(a - b - np.median(a - b, axis=0)) > slack).any(axis=0)
    # A logo covers a few cells. So does a thing that was put down before a tripod, so this is forgiven only
    # where much else moves, and moves alike.
    moving = (np.abs(changes[0]) > CHANGE_NOISE).mean(axis=0) > 0.5
    forgiven = LOGO_SHARE if moving.mean() > 4 * LOGO_SHARE else 0
    return bool((changes_differ | scenes_differ).mean() <= forgiven)


def _cells(signature: bytes) -> np.ndarray:
    return np.frombuffer(signature, np.uint8).reshape(SHAPE).astype(np.float32)
