"""What happens from frame to frame, noted as the video streams by. `shots.py` draws the conclusions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from statistics import median_low

from stereoqc.video.shots.dissolves import DissolveFinder
from stereoqc.video.shots.thumbnails import DIFFERENT, Thumbnail, difference, mismatch, palette_distance

NEIGHBOURS = 4  # frames on each side that a cut must stand out from
LONGEST_FLASH_S = 0.5
# Between frames further apart than this, such as keyframes, motion cannot be followed.
SPARSE_S = 0.3
# Two rooms of one shape share much of their detail. This mismatch is enough if the colours change too.
PARTLY_DIFFERENT = 0.25
NEW_PALETTE = 0.15
NEW_PALETTE_SPARSE = 0.2


class Cue(Enum):
    """What can be said of a frame before the later ones are known."""

    CONTINUES = auto()
    DIMS = auto()  # continues, but may be the start of a fade
    MAY_START_SHOT = auto()  # every cut is one of these, and so is the odd jolt
    NOT_MEASURABLE = auto()


@dataclass(frozen=True, slots=True)
class Step:
    """A frame, compared with the last one before it that was not blank."""

    number: int
    time_s: float
    contrast: float
    blank: bool
    sparse: bool
    difference: float = 0.0
    mismatch: float = 0.0
    new_picture: bool = False


def stands_out(step: Step, neighbours: Sequence[Step]) -> bool:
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
        self.steps: list[Step] = []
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

    def _compare(self, number: int, time_s: float, thumbnail: Thumbnail) -> Step:
        previous = self._previous
        sparse = bool(self.steps) and time_s - self.steps[-1].time_s > SPARSE_S
        step = Step(number, time_s, thumbnail.contrast, thumbnail.blank, sparse)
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

    def _follow_flash(self, step: Step, thumbnail: Thumbnail) -> None:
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
