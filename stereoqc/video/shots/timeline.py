"""What happens from frame to frame, noted as the video streams by. `division.py` draws the conclusions."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from statistics import median_low

import numpy as np

from stereoqc.video.shots.thumbnails import (
    DIFFERENT,
    WIDTH,
    Thumbnail,
    difference,
    mismatch,
    palette_distance,
)

NEIGHBOURS = 4  # frames on each side that a cut must stand out from
LONGEST_FLASH_S = 0.5
# Between frames further apart than this, such as keyframes, motion cannot be followed.
SPARSE_S = 0.3
# Two rooms of one shape share much of their detail. This mismatch is enough if the colours change too.
PARTLY_DIFFERENT = 0.25
NEW_PALETTE = 0.15
NEW_PALETTE_SPARSE = 0.2

CELL = 4  # blends are judged on cells of this many thumbnail pixels, which forgives some motion
SPANS = (4, 8, 16, 32, 64, 128)  # frames between the two pictures
# What the blend may leave unexplained, as a share of the distance between the two. Motion leaves up to 0.87.
MAX_RESIDUAL = 0.25


class Cue(Enum):
    """What can be said of a frame before the later ones are known."""

    CONTINUES = auto()
    DIMS = auto()  # continues, but may be the start of a fade
    MAY_START_SHOT = auto()  # every cut is one of these, and so is the odd jolt
    NOT_MEASURABLE = auto()


@dataclass(frozen=True, slots=True)
class FrameStep:
    """A frame, compared with the last one before it that was not blank."""

    number: int
    time_s: float
    contrast: float
    blank: bool
    sparse: bool
    difference: float = 0.0
    mismatch: float = 0.0
    new_picture: bool = False


def stands_out(step: FrameStep, neighbours: Sequence[FrameStep]) -> bool:
    """Whether the picture is new, and more suddenly so than in the neighbours, as it is not in a pan."""
    if not step.new_picture:
        return False
    if step.sparse or not neighbours:
        return True
    usual_difference = median_low(other.difference for other in neighbours)
    usual_mismatch = median_low(other.mismatch for other in neighbours)
    return step.difference > 2 * usual_difference or step.mismatch > usual_mismatch + 0.2


class Timeline:
    """A few numbers for each frame. A position is an index into `steps`."""

    def __init__(self) -> None:
        self.steps: list[FrameStep] = []
        self.flashes: list[range] = []  # positions of burnt-out frames
        self._dissolve_finder = DissolveFinder()
        self._previous: Thumbnail | None = None
        self._before_flash: tuple[int, Thumbnail] | None = None
        self._fading_in = False

    @property
    def dissolves(self) -> list[range]:
        return self._dissolve_finder.dissolves

    def add(self, number: int, time_s: float, thumbnail: Thumbnail) -> Cue:
        before = self.steps[-NEIGHBOURS:]
        step = self._compare(number, time_s, thumbnail)
        self._follow_flash(step, thumbnail)
        self.steps.append(step)
        may_be_cut = stands_out(step, before)
        if step.blank or step.sparse or may_be_cut:
            self._dissolve_finder.restart()
        if step.blank:
            self._fading_in = True
            return Cue.NOT_MEASURABLE
        self._dissolve_finder.add(len(self.steps) - 1, thumbnail)
        self._previous = thumbnail

        if self._fading_in and not before[-1].blank:
            self._fading_in = not step.sparse and step.contrast > 1.01 * before[-1].contrast
            if self._fading_in:
                return Cue.NOT_MEASURABLE
        if may_be_cut:
            return Cue.MAY_START_SHOT
        return Cue.DIMS if before and step.contrast < 0.99 * before[-1].contrast else Cue.CONTINUES

    def _compare(self, number: int, time_s: float, thumbnail: Thumbnail) -> FrameStep:
        previous = self._previous
        sparse = bool(self.steps) and time_s - self.steps[-1].time_s > SPARSE_S
        step = FrameStep(number, time_s, thumbnail.contrast, thumbnail.blank, sparse)
        if previous is None or thumbnail.blank:
            return step
        change = difference(previous, thumbnail)
        # Most frames are still or go on with a gentle motion, and are not worth the search for it.
        still = change < 0.5 + 0.1 * min(previous.contrast, thumbnail.contrast)
        gentle = change < min(0.4 * thumbnail.contrast, 1.5 * self.steps[-1].difference)
        if still or (gentle and not self.steps[-1].new_picture):
            return replace(step, difference=change)
        unmatched = mismatch(previous, thumbnail)
        new_picture = (unmatched > DIFFERENT and not sparse) or (
            unmatched > PARTLY_DIFFERENT
            and palette_distance(previous, thumbnail) > (NEW_PALETTE_SPARSE if sparse else NEW_PALETTE)
        )
        return replace(step, difference=change, mismatch=unmatched, new_picture=new_picture)

    def _follow_flash(self, step: FrameStep, thumbnail: Thumbnail) -> None:
        """Note a flash once the picture that it outshone has come back."""
        if self._before_flash:
            start, normal = self._before_flash
            if step.time_s - self.steps[start].time_s > LONGEST_FLASH_S:
                self._before_flash = None
            elif not _outshines(thumbnail, normal):
                if mismatch(normal, thumbnail) <= DIFFERENT:
                    self.flashes.append(range(start, len(self.steps)))
                self._before_flash = None
        elif self._previous and _outshines(thumbnail, self._previous):
            washed_out = thumbnail.washed_out_share() > min(self._previous.washed_out_share() + 0.25, 0.5)
            relit = step.new_picture and step.mismatch <= DIFFERENT
            if washed_out or relit:
                self._before_flash = len(self.steps), self._previous


def _outshines(thumbnail: Thumbnail, normal: Thumbnail) -> bool:
    return thumbnail.brightness > 1.1 * normal.brightness


class DissolveFinder:
    """Looks for a frame that is a blend of two different pictures, one before it and one after."""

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
