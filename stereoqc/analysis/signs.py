"""Cheap signs from every decoded frame. They ask for more samples, and give a fault's exact start and end.

Whatever happens to both eyes alike, such as a pan, changes their difference little. A swap, a knock, a finger
or a change of one eye's exposure or focus makes it jump: that is a jolt.
"""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from stereoqc.video.decoding import Frame
from stereoqc.video.format import Box, StereoFormat, eye_boxes
from stereoqc.video.planes import planes_of
from stereoqc.video.shots.thumbnails import Thumbnail, thumbnail_of
from stereoqc.video.shots.timeline import SPARSE_S, Cue

EYE, CELLS = (48, 48), (8, 8)
# A jolt is so many times the usual change of the eyes' difference, and so many levels more.
JOLT_RATIO, JOLT_LEVELS = 2.0, 0.5
JUMP_RATIO = 1.5  # a jump cut changes the picture so many times as much as its motion does
DRIFT_LEVELS = 4.0  # by which the eyes' mean colours may part before another sample is due
# Focus is the logarithm of the ratio of the eyes' fine detail. Coding makes it flicker a little.
FOCUS_LEVELS, FOCUS_NOISE = 20.0, 0.12
DETAIL_ROWS, DETAIL_WIDTH = 16, 960  # of an eye: the rows that are read, and the finest width that counts
CONFIRM_FRAMES = 3  # after a jolt, a second sample tells a fault from a stray frame
EXTRAS_IN_HAND, EXTRAS_PER_S = 8.0, 1.5  # bound the cost where everything jolts

BLANK, LIT = 1.0, 6.0  # contrast in levels, of an eye without a picture and of one that surely has one
STILL_SHARE, LEAST_MOTION = 0.25, 0.12  # of the other eye's change, and that change in levels a frame
MOST_STILL = 0.5  # levels a frame. More is not coding noise: the eye moves, though it may lag or lead.
LEAST_FROZEN = 3  # frames; fewer are a stutter
LEAST_MISSED = 1.5  # levels of change that a frozen eye has missed in all
NO_STAMP = -(2**63)


@dataclass(frozen=True)
class Signs:
    """A row for each decoded frame. Where there are two columns, they are the left and the right eye's."""

    numbers: np.ndarray
    times_s: np.ndarray
    jolts: np.ndarray
    changes: np.ndarray  # of the luma since the frame before, apart from its brightness
    contrasts: np.ndarray
    means: np.ndarray  # (frames, eyes, Y U V)
    stamps: np.ndarray  # in the file, by which a frame can be found again
    sudden: list[int]  # the frames that a jolt made worth a sample, whether or not they got one
    frame_count: int
    end_s: float

    @property
    def is_dense(self) -> bool:
        """Whether frames follow each other closely enough to show motion, as keyframes do not."""
        return len(self.numbers) > self.frame_count / 2

    def time_of(self, numbers: np.ndarray | int) -> np.ndarray:
        within = np.interp(numbers, self.numbers, self.times_s)
        last, left = self.numbers[-1], max(self.frame_count - self.numbers[-1], 1)
        return within + np.maximum(numbers - last, 0) / left * (self.end_s - self.times_s[-1])

    def row_of(self, number: int) -> int:
        return min(int(np.searchsorted(self.numbers, number)), len(self.numbers) - 1)

    def jolt_within(self, after: int, until: int) -> int | None:
        """The frame with the largest jolt after one frame and up to another, if it stands out."""
        first, last = self.row_of(after + 1), self.row_of(until)
        if first > last:
            return None
        row = first + int(self.jolts[first : last + 1].argmax())
        usual = np.median(self.jolts[max(row - 8, 0) : row + 9])
        return int(self.numbers[row]) if self.jolts[row] > JOLT_RATIO * usual + JOLT_LEVELS / 2 else None

    def jump_within(self, after: int, until: int) -> int | None:
        """Likewise, but only one that is over within a frame and changes more than the light."""
        number = self.jolt_within(after, until)
        row = self.row_of(number or 0)
        usual = np.median(self.changes[max(row - 8, 0) : row + 9], axis=0)
        brief = self.jolts[row - 1 : row + 2].sum() < 1.5 * self.jolts[row]
        return number if brief and (self.changes[row] > JUMP_RATIO * usual).all() else None

    def blank_eyes(self) -> Iterator[tuple[int, range]]:
        for eye in (0, 1):
            for rows in runs_of((self.contrasts[:, eye] < BLANK) & (self.contrasts[:, 1 - eye] > LIT)):
                yield eye, self._frames(rows)

    def frozen_eyes(self) -> Iterator[tuple[int, range]]:
        for eye in (0, 1):
            own, other = self.changes[:, eye], self.changes[:, 1 - eye]
            still = (own < np.minimum(STILL_SHARE * other, MOST_STILL)) & (other > LEAST_MOTION)
            still &= self.contrasts[:, eye] > BLANK
            long_enough = [rows for rows in runs_of(still) if len(rows) >= LEAST_FROZEN]
            for rows in _joined(long_enough, own < np.maximum(other, LEAST_MOTION)):
                if other[rows].sum() > LEAST_MISSED and self._ought_to_move(eye, rows):
                    yield eye, self._frames(rows)

    def _ought_to_move(self, eye: int, rows: range) -> bool:
        """Before a still camera, a finger moves in one eye alone. A frozen eye has moved, or catches up."""
        beside = [row for row in (rows.start - 2, rows.start - 1, rows.stop) if 0 < row < len(self.numbers)]
        return not beside or self.changes[beside, eye].max() > np.median(self.changes[rows, 1 - eye]) / 2

    def _frames(self, rows: range) -> range:
        stop = self.numbers[rows.stop] if rows.stop < len(self.numbers) else self.frame_count
        return range(int(self.numbers[rows.start]), int(stop))


def runs_of(mask: np.ndarray) -> list[range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def _joined(runs: list[range], bridges: np.ndarray) -> list[range]:
    """A keyframe renews even a frozen eye for a frame, and the other eye may rest for a while."""
    joined = runs[:1]
    for run in runs[1:]:
        if np.count_nonzero(~bridges[joined[-1].stop : run.start]) <= 1:
            joined[-1] = range(joined[-1].start, run.stop)
        else:
            joined.append(run)
    return joined


class _Seen(NamedTuple):
    time_s: float
    shapes: list[np.ndarray]
    relation: np.ndarray
    focus: float

    def jolt_since(self, earlier: "_Seen") -> float:
        refocused = FOCUS_LEVELS * (abs(self.focus - earlier.focus) - FOCUS_NOISE)
        return max(cv2.norm(self.relation, earlier.relation), refocused)


class SignReader:
    def __init__(self, stereo_format: StereoFormat) -> None:
        self.asked: set[int] = set()  # numbers of the frames that are worth a sample out of turn
        self._format = stereo_format
        self._rows, self._frames = array("d"), array("q")
        self._before: deque[_Seen] = deque(maxlen=2)
        self._sudden: list[int] = []
        self._recent: deque[float] = deque(maxlen=7)
        self._balance = np.zeros(4)  # the eyes' difference in Y, U, V and focus at the last request
        self._confirm_at, self._extras = -1, EXTRAS_IN_HAND

    def add(self, frame: Frame, thumbnail: Thumbnail, cue: Cue) -> None:
        left, right = self._eyes(frame, thumbnail)
        (left_mean, left_spread), (right_mean, right_spread) = cv2.meanStdDev(left), cv2.meanStdDev(right)
        means, contrasts = (
            np.array([left_mean, right_mean])[..., 0],
            (left_spread.item(0), right_spread.item(0)),
        )
        shapes = [
            (eye[..., 0] - mean) / (contrast + 1e-3)
            for eye, mean, contrast in zip((left, right), means[:, 0].tolist(), contrasts, strict=True)
        ]
        seen = _Seen(frame.time_s, shapes, _relation(left, right), self._focus(frame))
        balance = np.array([*(means[0] - means[1]), FOCUS_LEVELS * seen.focus])
        jolt, changes = 0.0, [0.0, 0.0]
        if self._before and (step_s := frame.time_s - self._before[-1].time_s) <= SPARSE_S:
            jolt = seen.jolt_since(self._before[-1])
            if self._sudden[-1:] == [frame.number - 1] and seen.jolt_since(self._before[0]) < jolt / 2:
                self._confirm_at = -1  # all is as it was, so there is nothing to confirm
            changes = [
                cv2.norm(now, then, cv2.NORM_L1) * contrast / now.size
                for now, then, contrast in zip(shapes, self._before[-1].shapes, contrasts, strict=True)
            ]
            self._extras = min(self._extras + EXTRAS_PER_S * step_s, EXTRAS_IN_HAND)
            self._ask(frame.number, jolt, balance, cue)
        else:
            self._balance = balance
        self._before.append(seen)
        self._rows.extend([frame.time_s, jolt, *changes, *contrasts, *means.ravel().tolist()])
        self._frames.extend([frame.number, NO_STAMP if frame.picture.pts is None else frame.picture.pts])

    def signs(self, frame_count: int, end_s: float) -> Signs:
        numbers, stamps = np.frombuffer(self._frames, np.int64).reshape(-1, 2).T
        times_s, jolts, changes, contrasts, means = np.hsplit(
            np.frombuffer(self._rows).reshape(-1, 12), [1, 2, 4, 6]
        )
        return Signs(
            numbers,
            times_s[:, 0],
            jolts[:, 0],
            changes,
            contrasts,
            means.reshape(-1, 2, 3),
            stamps,
            self._sudden,
            frame_count,
            end_s,
        )

    def _ask(self, number: int, jolt: float, balance: np.ndarray, cue: Cue) -> None:
        sudden = bool(self._recent) and jolt > max(
            JOLT_RATIO * median(self._recent) + JOLT_LEVELS, 1.3 * self._recent[-1]
        )
        self._recent.append(jolt)
        if sudden:
            self._sudden.append(number)
        if cue in (Cue.MAY_START_SHOT, Cue.NOT_MEASURABLE):  # a shot's first frame is measured anyway
            self._balance = balance
        elif self._extras >= 1 and (
            sudden or number == self._confirm_at or np.abs(balance - self._balance).max() > DRIFT_LEVELS
        ):
            self.asked.add(number)
            self._balance, self._extras = balance, self._extras - 1
            if sudden:
                self._confirm_at = number + CONFIRM_FRAMES

    def _focus(self, frame: Frame) -> float:
        """Positive if the left eye is sharper. A thumbnail is too coarse to show that."""
        first = planes_of(frame.picture, self._format.turns[0]).y
        lumas = first, planes_of(frame.second, self._format.turns[1]).y if frame.second else first
        left, right = map(_detail, lumas, eye_boxes(self._format.layout))
        return math.log(left / right)

    def _eyes(self, frame: Frame, thumbnail: Thumbnail) -> list[np.ndarray]:
        """Each upright, with Y, U and V along its last axis."""
        sources = thumbnail, thumbnail_of(frame.second) if frame.second else thumbnail
        eyes = []
        for eye, box in enumerate(eye_boxes(self._format.layout)):
            upright = self._format.turns[eye if frame.second else 0](sources[eye].pixels.transpose(1, 2, 0))
            eyes.append(
                cv2.resize(np.ascontiguousarray(_part(upright, box)), EYE, interpolation=cv2.INTER_AREA)
            )
        return eyes


def _part(picture: np.ndarray, box: Box) -> np.ndarray:
    height, width = picture.shape[:2]
    left, top, right, bottom = box
    return picture[round(top * height) : round(bottom * height), round(left * width) : round(right * width)]


def _detail(luma: np.ndarray, box: Box) -> float:
    """The root mean square of the steps along a few rows of an eye, and one level of noise."""
    eye = _part(luma, box)
    apart, step = max(len(eye) // DETAIL_ROWS, 1), max(eye.shape[1] // DETAIL_WIDTH, 1)
    rows = eye[apart // 2 :: apart]
    return math.hypot(cv2.norm(rows[:, step:], rows[:, :-step]) / math.sqrt(rows.size + 1), 1)


def _relation(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """How the eyes differ, in levels: in coarse cells of colour, and by a shift in each quarter.

    The difference of single pixels would not do, as parallax makes it flicker whenever the camera moves.
    """
    difference, luma = left - right, left[..., 0] + right[..., 0]
    parts = [cv2.resize(difference, CELLS, interpolation=cv2.INTER_AREA).ravel() / CELLS[0]]
    for axis in ((1, 0), (0, 1)):
        slope = cv2.Sobel(luma, cv2.CV_32F, *axis)
        along, energy = (
            cv2.resize(slope * it, (2, 2), interpolation=cv2.INTER_AREA) for it in (difference[..., 0], slope)
        )
        parts.append((along / np.sqrt(energy + 1)).ravel())
    return np.concatenate(parts)
