"""The faults of each shot. Causes come first, and what they spoil is not searched for their symptoms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from stereoqc.analysis.episodes import FAR_BEYOND, Episode, ShotSamples
from stereoqc.analysis.lags import TimedShot
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.analysis.motion import ShotMotion
from stereoqc.analysis.signs import Signs, runs_of
from stereoqc.analysis.surroundings import Sighting
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.conflicts.pooling import steady_tracks
from stereoqc.metrics.grades import Limits
from stereoqc.metrics.record import Scope, Values
from stereoqc.metrics.regions import DEPTH_CONFLICT, area, overlap, shared_area
from stereoqc.metrics.temporal_shift import MISLEADING_LAG

SWAP, LAG, UNSTEADY = "channel_mismatch", "temporal_shift", "unsteady_alignment"
GEOMETRY = ("vertical_shift", "rotation", "scale")
PARALLAX = ("negative_parallax", "positive_parallax")
BROKEN = ("unmatched_views", "frozen_view")  # then nothing else can be told
SYMPTOMS = {
    SWAP: (*PARALLAX, "window_violation", "depth_jump", DEPTH_CONFLICT, UNSTEADY),
    "no_depth": (DEPTH_CONFLICT,),
}
UNMOVED_BY_LAG = ("color_mismatch", "sharpness_mismatch")
SURE_BRIEF_SWAP = 0.8  # for a part of a shot, as the rest speaks against it
WELL_MATCHED = 0.45  # of the view
ONE_SIDED = 0.7  # of a shot's samples
LEAST_BLUR_PX = 0.5
BLINDING_BLUR = 4.0  # times the limit: it is itself why a sample is poorly matched
STEP_S = 0.15  # alignment is compared between samples at least this far apart
LEAST_MOTION_S = 0.4  # a shorter jerk is more likely a jump cut


@dataclass
class ShotSearch:
    """`run` fills in `episodes`, and `searched` with the kinds that could be looked for."""

    series: ShotSamples
    values: Values  # of the shot; `run` adds those of its lag
    timed: TimedShot
    motion: ShotMotion | None
    limits: Limits
    episodes: list[Episode] = field(default_factory=list)
    searched: set[str] = field(default_factory=set)

    def run(self, broken: Sequence[Episode]) -> None:
        """`broken` are the stretches in which one eye is blank or frozen."""
        frames = self.series.frames
        if len(frames) > 1 and self.series.samples and self.series.signs.is_dense:
            self.searched |= {"frozen_view"} & self.limits.keys()
        for episode in broken:
            shared = range(max(episode.frames.start, frames.start), min(episode.frames.stop, frames.stop))
            if shared and not self._is_other_still(episode):
                self.episodes.append(replace(episode, frames=shared, peak=shared[len(shared) // 2]))
        self._add("unmatched_views", self._observed("unmatched_views"))
        self._swaps()
        of_lag = self._lag().values()
        self.values |= of_lag
        self._steady(LAG, self.values[LAG])
        lagging = abs(self.values[LAG] or 0) > MISLEADING_LAG and bool(self._spans(LAG))
        if not lagging:
            self._unsteady()
        self._sightings("one_eye", "around", only_sure=lagging)
        for kind in self.limits:
            if kind in METRICS and METRICS[kind].scope == Scope.FRAME and kind != SWAP:
                self._metric(kind, pooled=kind in of_lag or (lagging and kind not in UNMOVED_BY_LAG))
        self._no_depth()
        self._add("window_violation", self._observed("window_violation"))
        for source in ("titles", "around"):
            self._sightings(DEPTH_CONFLICT, source)
        self.episodes = [episode for episode in self.episodes if not self._is_of_one_eye_thing(episode)]
        self._horizon()
        self._camera_motion()

    def is_spoilt(self, number: int, kind: str) -> bool:
        """Whether a cause that is already known would pass for this kind of fault at this frame."""
        causes = [cause for cause, symptoms in SYMPTOMS.items() if kind in symptoms]
        return any(number in frames for frames in self._spans(*BROKEN, *causes))

    def _lag(self) -> TimedShot:
        """One fit takes frames that belong together: none that are broken, and the rig as it mostly is."""
        series, shot = self.series, self.series.frames
        odd = [it.frames for it in self.episodes if (it.kind, it.frames) != (SWAP, shot)]
        timed = self.timed.without(odd)
        if timed.lag or not series.samples:
            return timed
        calm = max((series.stretch(group)[0] for group in series.between_jolts()), key=len)
        if len(calm) < len(shot) / 3:
            return timed
        return timed.without([range(shot.start, calm.start), range(calm.stop, shot.stop)])

    def _is_other_still(self, episode: Episode) -> bool:
        """A frozen eye begins with the picture that the other has. A slate in one eye never had it."""
        before = [it for it in self.series.samples if it.number <= episode.frames.start]
        return episode.kind == "frozen_view" and any(
            it.observation.values.get("unmatched_views") for it in before[-1:]
        )

    def _spans(self, *kinds: str) -> list[range]:
        return [episode.frames for episode in self.episodes if episode.kind in kinds]

    def _add(self, kind: str, values: Sequence[float | None]) -> None:
        if kind in self.limits and any(value is not None for value in values):
            self.searched.add(kind)
            kept = [
                0 if self.is_spoilt(it.number, kind) else value
                for it, value in zip(self.series.samples, values, strict=True)
            ]
            self.episodes += self.series.episodes(kind, kept, self.limits[kind][0])

    def _steady(self, kind: str, value: float | None) -> None:
        self._add(kind, [value] * len(self.series.samples))

    def _observed(self, kind: str) -> list[float | None]:
        return [it.observation.values.get(kind) for it in self.series.samples]

    def _no_depth(self) -> None:
        """Coding may hide in one sample that the views are copies."""
        values = self._observed("no_depth")
        for index in range(1, len(values) - 1):
            if values[index - 1] and values[index + 1]:
                values[index] = 1.0
        self._add("no_depth", values)

    def _swaps(self) -> None:
        """The eyes can change places only with a jolt, so the samples between two jolts decide together."""
        samples = self.series.samples
        values = [None if self.is_spoilt(it.number, SWAP) else it.measurement.values[SWAP] for it in samples]
        decided: list[float | None] = []
        for group in self.series.between_jolts():
            known = [index for index in group if values[index] is not None]
            detailed = [index for index in known if samples[index].measurement.conflicts is not None]
            usual = float(np.median([values[index] or 0 for index in detailed or known])) if known else None
            doubtful = usual is not None and 1 - SURE_BRIEF_SWAP < usual < SURE_BRIEF_SWAP
            if len(group) == len(samples) or (doubtful and len(group) <= len(samples) / 2):
                usual = self.values[SWAP]
            decided += [usual] * len(group)
        self._add(SWAP, decided)

    def _metric(self, kind: str, pooled: bool) -> None:
        usual = self.values.get(kind)
        if kind in GEOMETRY and self._spans(UNSTEADY) and not pooled:
            self._steady(kind, self._mean(kind))
        elif pooled:
            self._steady(kind, usual)
        elif kind == "sharpness_mismatch":
            self._blur(usual)
        elif kind == "positive_parallax":
            self._background(usual)
        else:
            self._add(kind, [_own_or(usual, kind, sample) for sample in self.series.samples])

    def _blur(self, usual: float | None) -> None:
        """Coding blurs now one eye and now the other, by a fraction of a pixel. A lens keeps to one eye."""
        kind, samples = "sharpness_mismatch", self.series.samples
        eyes = [it.observation.softer_eye for it in samples if it.measurement.values[kind] is not None]
        if usual and 1 - ONE_SIDED < np.mean(eyes) < ONE_SIDED:
            usual = 0.0
        limit, values = self.limits[kind][0], []
        for sample in samples:
            own = sample.measurement.values[kind] or 0
            counts = own * sample.observation.width / 1000 > LEAST_BLUR_PX or (usual or 0) > limit
            blinding = counts and own > BLINDING_BLUR * limit
            values.append(own if blinding else _own_or(usual, kind, sample) if counts else usual)
        self._add(kind, values)

    def _background(self, usual: float | None) -> None:
        """In a dim picture, noise alone carries a few per cent of the pixels beyond infinity."""
        kind, values = "positive_parallax", []
        for sample in self.series.samples:
            value, sure = _own_or(usual, kind, sample), max(sample.observation.surely_far, 0)
            values.append(value if value is None or sure > self.limits[kind][0] else min(value, sure))
        self._add(kind, values)

    def _mean(self, kind: str) -> float | None:
        """What stays of a wobble when it is taken out: nothing, if it swings about the right alignment."""
        known = [value for it in self.series.samples if (value := it.measurement.values[kind]) is not None]
        return None if not known else float(np.mean(known)) if min(known) * max(known) > 0 else 0.0

    def _unsteady(self) -> None:
        """A knock makes one step, and one back. A wobble makes many, and a drift adds up."""
        samples: list[MeasuredFrame] = []
        for sample in self.series.samples:
            usable = sample.observation.matched_share > WELL_MATCHED and not self.is_spoilt(
                sample.number, UNSTEADY
            )
            if usable and (not samples or sample.time_s - samples[-1].time_s >= STEP_S):
                samples.append(sample)
        if len(samples) < 4 or UNSTEADY not in self.limits:
            return
        self.searched.add(UNSTEADY)
        # In per mille of the width, halfway from the centre to the side.
        steps = np.diff([[it.measurement.values[name] for name in GEOMETRY] for it in samples], axis=0) * (
            1,
            250 * np.pi / 180,
            2.5,
        )
        sizes, limit = np.abs(steps).sum(axis=1), self.limits[UNSTEADY][0]
        windows = np.lib.stride_tricks.sliding_window_view(sizes, min(5, len(sizes)))
        third, second = np.sort(windows, axis=1)[:, -3:-1].T
        # Two samples may catch a wobble at nearly one place, so two large steps and a fair one will do.
        swings = np.where((second > FAR_BEYOND * limit) & (third > limit / 2), second, third)
        wobble = swings[np.clip(np.arange(len(samples)) - 2, 0, len(windows) - 1)]
        drift = np.abs(steps[sizes < min(limit, 4 * np.median(sizes))].sum(axis=0)).sum()
        values = wobble if wobble.max() > limit else np.full(len(samples), drift if drift > 2 * limit else 0)
        self.episodes += replace(self.series, samples=samples).episodes(UNSTEADY, values.tolist(), limit)

    def _sightings(self, kind: str, source: str, only_sure: bool = False) -> None:
        """Each thing that stays in its place from look to look is a fault of its own.

        `only_sure` is for a shot with a lag, in which whatever moves is a little different in each eye.
        """
        looked = [it for it in self.series.samples if getattr(it.observation, source) is not None]
        if not looked or kind not in self.limits:
            return
        self.searched.add(kind)
        series, limit = replace(self.series, samples=looked), self.limits[kind][0]
        for eye in (0, 1):
            looks = [(it.time_s, self._seen(it, source, kind, eye)) for it in looked]
            for track in steady_tracks(looks):
                seen = np.isin(np.arange(len(looks)), list(track))
                doubtful = not any(thing.sure for thing in track.values())
                if doubtful and (only_sure or (len(looks) == 1 and source == "around")):
                    continue
                seen[1:-1] |= seen[:-2] & seen[2:]  # one look may miss it
                for run in runs_of(seen):
                    indices = sorted(set(run) & set(track), key=lambda index: track[index].value)
                    typical = indices[len(indices) // 2]
                    thing, sample = track[typical], looked[typical]
                    if thing.value > limit and (len(indices) > 1 or len(track) == 1):
                        named = None if kind == DEPTH_CONFLICT else eye
                        self.episodes.append(
                            Episode(
                                kind,
                                series.stretch(run)[0],
                                sample.number,
                                thing.value,
                                named,
                                thing.box,
                                sample,
                            )
                        )

    def _seen(self, sample: MeasuredFrame, source: str, kind: str, eye: int) -> list[Sighting]:
        if self.is_spoilt(sample.number, kind):
            return []
        taken = [
            it.box
            for it in self.episodes
            if it.kind in ("one_eye", kind) and it.box and sample.number in it.frames
        ]
        things = (it for it in getattr(sample.observation, source) if (it.kind, it.eye) == (kind, eye))
        return [it for it in things if not any(overlap(it.box, box) > 0.5 for box in taken)]

    def _is_of_one_eye_thing(self, episode: Episode) -> bool:
        """A finger also tints and blurs its part of the view, and leads the matching astray there."""
        kinds = PARALLAX if episode.kind == "depth_budget" else (episode.kind,)
        places = episode.sample.observation.boxes if episode.sample else {}
        return any(
            shared_area(boxes[thing.eye or 0], thing.box) > area(boxes[thing.eye or 0]) / 3
            for boxes in filter(None, map(places.get, kinds))
            for thing in self.episodes
            if thing.kind == "one_eye" and thing.box and episode.peak in thing.frames
        )

    def _horizon(self) -> None:
        looked = [it for it in self.series.samples if "horizon_tilt" in it.observation.values]
        known = [value for it in looked if (value := it.observation.values["horizon_tilt"]) is not None]
        if len(known) >= len(looked) / 2:  # lines that show only now and then may be something else's
            self._add("horizon_tilt", self._observed("horizon_tilt"))

    def _camera_motion(self) -> None:
        if not self.motion or "camera_motion" not in self.limits:
            return
        self.searched.add("camera_motion")
        numbers, strain, signs = self.motion.numbers, self.motion.strain, self.series.signs
        for rows in runs_of(strain > 0.8 * self.limits["camera_motion"][0]):
            start, stop = int(numbers[rows.start]), int(numbers[rows.stop - 1]) + 1
            peak = rows.start + int(strain[rows].argmax())
            lasts = signs.time_of(stop) - signs.time_of(start) >= LEAST_MOTION_S
            if (
                lasts
                and strain[peak] > self.limits["camera_motion"][0]
                and not self.is_spoilt(int(numbers[peak]), "camera_motion")
            ):
                self.episodes.append(
                    Episode("camera_motion", range(start, stop), int(numbers[peak]), float(strain[peak]))
                )


def _own_or(usual: float | None, kind: str, sample: MeasuredFrame) -> float | None:
    """A sample that is poorly matched is too noisy to speak against its shot."""
    own = sample.measurement.values.get(kind)
    return own if own is None or sample.observation.matched_share > WELL_MATCHED else usual


def broken_eyes(signs: Signs, limits: Limits) -> list[Episode]:
    found = {"unmatched_views": signs.blank_eyes(), "frozen_view": signs.frozen_eyes()}
    return [
        Episode(kind, frames, frames.start, 1.0, eye)
        for kind, eyes in found.items()
        if kind in limits
        for eye, frames in eyes
    ]


def depth_jumps(searches: Sequence[ShotSearch], blended: set[int]) -> Iterator[tuple[ShotSearch, Episode]]:
    """With the shot after the cut. A fade or a dissolve gives the eyes time, so it is no jump."""
    samples = [(search, sample) for search in searches for sample in search.series.samples]
    for (earlier, before), (later, after) in pairwise(samples):
        ends = [
            None if search.is_spoilt(it.number, "depth_jump") else it.observation.attended
            for search, it in ((earlier, before), (later, after))
        ]
        if "depth_jump" not in later.limits or ends[0] is None or ends[1] is None:
            continue
        if earlier is not later:
            later.searched.add("depth_jump")
        if abs(ends[1] - ends[0]) <= later.limits["depth_jump"][0]:
            continue
        # A jump cut keeps so much of the picture that it begins no new shot.
        cut = (
            later.series.signs.jump_within(before.number, after.number)
            if earlier is later
            else later.series.frames.start
        )
        adjoins = earlier is later or earlier.series.frames.stop == cut
        if cut and adjoins and blended.isdisjoint((cut - 1, cut)):
            yield later, Episode("depth_jump", range(cut, cut), after.number, ends[1] - ends[0])
