"""An episode becomes a finding: graded, in the unit of its limit, with its eye, its place and its words."""

import math
from dataclasses import dataclass

import numpy as np

from stereoqc.analysis.episodes import Episode
from stereoqc.analysis.signs import Signs
from stereoqc.metrics.catalog import ADVICE
from stereoqc.metrics.grades import GRADES, Tolerances, amount, grade_of, stated_unit, to_stated
from stereoqc.result import Finding

EYES = ("left", "right")
BASELINE_M = 0.063  # between the lenses of most VR180 cameras, and between most people's eyes
SURE_SWAP = 0.9
MOST_OF_A_SHOT = 0.75  # for `fix` to act. A repair is the same for the whole shot, so it may spoil the rest.
_CASTS = (("redder", "more cyan"), ("greener", "more magenta"), ("bluer", "yellower"))


@dataclass(frozen=True)
class Grader:
    signs: Signs
    spherical: bool
    aspect: float
    tolerances: Tolerances

    def finding(self, episode: Episode, shot: range) -> Finding:
        kind, frames, eye = episode.kind, episode.frames, self._eye(episode)
        limits, unit = self.tolerances.of(self.spherical)[kind], stated_unit(kind, self.spherical)
        value = to_stated(kind, episode.value, self.spherical, self.aspect)
        level = max(GRADES.index(grade_of(value, limits)), 1)
        boxes = episode.sample.observation.boxes.get(kind) if episode.sample else None
        start_s, end_s, peak_s = (
            self.signs.time_of(np.array([frames.start, frames.stop, episode.peak])).round(6).tolist()
        )
        return Finding(
            kind,
            GRADES[level],
            start_s,
            end_s,
            frames.start,
            frames.stop,
            peak_s,
            value if unit else None,
            limits[level - 1] if unit else None,
            unit or None,
            None if eye is None else EYES[eye],
            episode.box or (boxes and boxes[eye or 0]),
            self._text(episode, eye, value, amount(abs(value), limits[level - 1], unit)),
            _advice(kind, len(frames) / len(shot)),
        )

    def _eye(self, episode: Episode) -> int | None:
        if episode.kind == "temporal_shift":
            return int(episode.value > 0)
        if episode.kind == "sharpness_mismatch" and episode.sample:
            return episode.sample.observation.softer_eye
        if episode.kind == "color_mismatch":
            return self._tinted_eye(episode)
        return episode.eye

    def _tinted_eye(self, episode: Episode) -> int:
        """The one that changed, if that shows. Otherwise the darker one, or the one further from grey."""
        means, start = self.signs.means, episode.frames.start
        at_peak = means[self.signs.row_of(episode.peak)]
        before, apart = means[self.signs.row_of(start - 1)], np.abs(at_peak[0] - at_peak[1])
        changes = np.abs(at_peak - before).sum(axis=1)
        parted = apart.sum() > np.abs(before[0] - before[1]).sum()
        if start and parted and changes.max() > 3 * changes.min() + 1:
            return int(changes.argmax())
        return int(
            at_peak[:, 0].argmin()
            if apart[0] > apart[1:].sum()
            else np.abs(at_peak[:, 1:] - 128).sum(axis=1).argmax()
        )

    def _text(self, episode: Episode, eye: int | None, value: float, size: str) -> str:
        view = f"The {EYES[eye or 0]} view"
        match episode.kind:
            case "channel_mismatch":
                sure = "are" if value > SURE_SWAP else "may be"
                return f"The views {sure} swapped, with a probability of {size}."
            case "temporal_shift":
                return f"{view} is {size} late."
            case "vertical_shift":
                return f"The right view is {size} {'lower' if value > 0 else 'higher'} than the left."
            case "rotation":
                return f"The right view is turned {size} {'clockwise' if value > 0 else 'anticlockwise'}."
            case "scale":
                return f"The right view is {size} {'larger' if value > 0 else 'smaller'} than the left."
            case "color_mismatch" if episode.sample:
                tint = np.array(episode.sample.observation.tint) * (1 if eye else -1)
                return f"{view} is {_tint_in_words(tint)} than the other, by {size}."
            case "sharpness_mismatch":
                return f"{view} is softer than the other, by a blur of {size}."
            case "negative_parallax" if self.spherical:
                metres = BASELINE_M / math.tan(math.radians(value))
                lenses = f"if the lenses are {1000 * BASELINE_M:g} mm apart"
                return f"Something is about {metres:.2f} m away, {lenses} ({size})."
            case "negative_parallax":
                return f"Something lies {size} in front of the screen."
            case "positive_parallax":
                where = "beyond infinity" if self.spherical else "behind the screen"
                return f"The background lies {size} {where}."
            case "depth_budget":
                return f"The nearest and the farthest things are {size} apart."
            case "depth_conflict":
                return f"A title or graphic lies {size} behind what it covers."
            case "one_eye":
                return f"{view} alone shows something that covers {size}."
            case "unmatched_views":
                return "Each eye gets a different picture." if eye is None else f"{view} is blank."
            case "frozen_view":
                return f"{view} stands still while the other moves."
            case "no_depth":
                return "Both eyes get the same picture, so the scene has no depth."
            case "unsteady_alignment":
                return f"The views move up and down against each other by {size}."
            case "camera_motion":
                return f"The camera shakes, sways or turns at {size}."
            case "horizon_tilt":
                return f"The world leans by {size}."
            case "depth_jump":
                return f"At the cut, the subject jumps {size} {'further away' if value > 0 else 'nearer'}."
            case "window_violation":
                return f"The screen's edge cuts off something that lies {size} in front of it."
        return f"{ADVICE[episode.kind].fault}: {size}."


def _advice(kind: str, share_of_shot: float) -> str:
    if share_of_shot < MOST_OF_A_SHOT and "stereoqc fix" in ADVICE[kind].brief:
        return "Correct or cut this stretch in your editor; `stereoqc fix` repairs only whole shots."
    return ADVICE[kind].brief


def _tint_in_words(tint: np.ndarray) -> str:
    level, cast = tint.mean(), tint - tint.mean()
    channel, words = int(np.abs(cast).argmax()), []
    if abs(level) > max(abs(cast[channel]) / 2, 1):
        words.append("brighter" if level > 0 else "darker")
    if abs(cast[channel]) > max(abs(level) / 2, 1):
        words.append(_CASTS[channel][int(cast[channel] < 0)])
    return " and ".join(words) or "in parts brighter and in parts darker"
