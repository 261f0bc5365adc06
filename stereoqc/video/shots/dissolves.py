"""Finding dissolves: a frame that is a blend of two different pictures, one before it and one after."""

from collections import deque

import numpy as np

from stereoqc.video.shots.thumbnails import DIFFERENT, WIDTH, Thumbnail, mismatch

CELL = 4  # blends are judged on cells of this many thumbnail pixels, which forgives some motion
SPANS = (4, 8, 16, 32, 64, 128)  # frames between the two pictures
# What the blend may leave unexplained, as a share of the distance between the two. Motion leaves up to 0.87.
MAX_RESIDUAL = 0.25


class DissolveFinder:
    def __init__(self) -> None:
        self.dissolves: list[range] = []  # positions of blended frames
        self._recent: deque[tuple[Thumbnail, np.ndarray]] = deque(maxlen=SPANS[-1] + 1)

    def restart(self) -> None:
        """Forget the frames so far: no dissolve reaches across a cut."""
        self._recent.clear()

    def add(self, position: int, thumbnail: Thumbnail) -> None:
        # With mean and contrast taken out, a change of exposure is no change.
        rows = (thumbnail.luma - thumbnail.brightness).reshape(-1, CELL, WIDTH).sum(axis=1)
        pattern = rows.reshape(-1, CELL).sum(axis=1)
        self._recent.append((thumbnail, pattern / (np.linalg.norm(pattern) + 1e-6)))
        for span in SPANS:
            # Long spans change slowly, so they need not be tried at every frame.
            if span < len(self._recent) and position % max(span // 8, 1) == 0 and self._is_dissolve(span):
                self._record(position - span, span)

    def _is_dissolve(self, span: int) -> bool:
        (first, a), (_, middle), (last, b) = (self._recent[-1 - back] for back in (span, span // 2, 0))
        ab, am, bm = float(a @ b), float(a @ middle), float(b @ middle)
        if abs(ab) > 0.95:
            return False
        from_a, from_b = (am - ab * bm) / (1 - ab**2), (bm - ab * am) / (1 - ab**2)
        unexplained = 1 - from_a * am - from_b * bm
        return (
            min(from_a, from_b) > 0.3
            and unexplained < MAX_RESIDUAL**2 * (2 - 2 * ab)
            and mismatch(first, last) > DIFFERENT
        )

    def _record(self, first_position: int, span: int) -> None:
        lumas = [thumbnail.luma for thumbnail, _ in self._recent][-1 - span :]
        change = lumas[-1] - lumas[0]
        progress = np.array([np.vdot(luma - lumas[0], change) for luma in lumas]) / np.vdot(change, change)
        start = first_position + int(np.flatnonzero(progress < 0.08)[-1]) + 1
        stop = first_position + int(np.flatnonzero(progress > 0.92)[0])
        while self.dissolves and self.dissolves[-1].stop >= start:
            earlier = self.dissolves.pop()
            start, stop = min(start, earlier.start), max(stop, earlier.stop)
        self.dissolves.append(range(start, stop))
