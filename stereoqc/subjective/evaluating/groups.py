"""The groups in which results are given: by bit rate, symmetry and depth, and by all their combinations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.subjective.evaluating.joining import Stimulus, stimuli_named
from stereoqc.subjective.sheets import fold

SYMMETRIC, ASYMMETRIC = "symmetric", "asymmetric"
MAX_RATES = 16  # more are each clip's measured rate, and not the levels of a design
_SOURCE_COLUMNS = ("source", "content_id", "reference")


@dataclass(frozen=True)
class Traits:
    """What is known of how a stimulus was made. The rate of a pristine view is None."""

    source: str = ""
    left_kbps: float | None = None
    right_kbps: float | None = None
    symmetry: str | None = None
    depth_group: str | None = None


@dataclass(frozen=True)
class Group:
    """None stands for any."""

    kbps: float | None = None
    symmetry: str | None = None
    depth_group: str | None = None

    def holds(self, traits: Traits) -> bool:
        """As in the paper, an asymmetric pair belongs to the rate of each of its views."""
        return (
            self.kbps in (None, traits.left_kbps, traits.right_kbps)
            and self.symmetry in (None, traits.symmetry)
            and self.depth_group in (None, traits.depth_group)
        )


def traits_of(stimulus: Stimulus) -> Traits:
    left, right = stimulus.finite("left_kbps"), stimulus.finite("right_kbps")
    symmetry = _stated_symmetry(stimulus)
    if left is None and right is None:
        left = right = stimulus.finite("kbps")
    elif symmetry is None:
        symmetry = SYMMETRIC if left == right else ASYMMETRIC
    source = next(filter(None, map(stimulus.text, _SOURCE_COLUMNS)), "")
    return Traits(source, left, right, symmetry, stimulus.text("depth_group") or None)


def groups_of(traits: Sequence[Traits], warn: Warn) -> dict[Group, np.ndarray]:
    """Each group that has a member, the whole first, with a mask of its members."""
    rates = sorted({rate for it in traits for rate in (it.left_kbps, it.right_kbps) if rate is not None})
    if len(rates) > MAX_RATES:
        warn(f"There are {len(rates)} bit rates, too many to group by. Give each clip's nominal rate.")
        rates = []
    depths = sorted({it.depth_group for it in traits if it.depth_group})
    groups = [
        Group(kbps, symmetry, depth)
        for depth, symmetry, kbps in product([None, *depths], [None, SYMMETRIC, ASYMMETRIC], [None, *rates])
    ]
    masks = {group: np.array([group.holds(it) for it in traits]) for group in groups}
    return {group: mask for group, mask in masks.items() if mask.any()}


def sources_of(stimuli: Sequence[Stimulus], traits: Sequence[Traits]) -> np.ndarray:
    """A number for each stimulus, which those of one source share."""
    if unknown := [stimulus.name for stimulus, it in zip(stimuli, traits, strict=True) if not it.source]:
        raise StudyError(
            f"--across-sources needs the source of {stimuli_named(unknown)}. "
            "Give --manifest, or a column named source."
        )
    return np.unique([it.source for it in traits], return_inverse=True)[1]


def _stated_symmetry(stimulus: Stimulus) -> str | None:
    text = stimulus.text("symmetry")
    if fold(text) in ("", "reference"):
        return None
    for symmetry in (SYMMETRIC, ASYMMETRIC):
        if len(text) >= 3 and f"{symmetry}al".startswith(fold(text)):
            return symmetry
    raise StudyError(
        f'{stimulus.where("symmetry")}, column symmetry: "{text}" is not symmetric, asymmetric or reference.'
    )
