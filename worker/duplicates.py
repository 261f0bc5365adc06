"""Deciding which measured videos are copies, re-uploads or re-encodes of which."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import lru_cache, partial
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from stereoqc.analysis.signature import OUTLINE_CORRELATION, look_alike, outline_direction
from stereoqc.db import duplicates
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.duplicates import Measured

LENGTH_SLACK_S, LENGTH_SLACK = 0.25, 0.002  # seconds, and a share of the length
# A signature is too coarse to show these, and a copy that mends or adds one is another stereo video.
# Each may differ by this many times its limit for warn.
FAULT_SLACK = {
    **dict.fromkeys(("vertical_shift", "rotation", "scale", "color_mismatch"), 0.5),
    "temporal_shift": 2,  # it is counted in frames, whose rate may differ
    "sharpness_mismatch": 2,  # coarse coding blurs each view in its own way
}
SWAP_SLACK = 0.5  # of the running time


def mark_duplicates(connection: Connection, ids: Collection[int]) -> None:
    """Decide anew for these videos, and for each of their duplicates."""
    take_lock(connection, Lock.QUEUE)
    mark_originals(connection, [*ids, *duplicates.duplicates_of(connection, ids)])


def mark_originals(connection: Connection, ids: Collection[int]) -> None:
    """Decide for these videos, whose duplicates go where they go. Of a kind, the first published counts."""
    take_lock(connection, Lock.QUEUE)
    loose = duplicates.read_measured(connection, ids)
    if not loose:
        return
    lengths = [video.duration_s or 0 for video in loose]
    span = min(lengths) - _slack(min(lengths)), max(lengths) + _slack(max(lengths))
    loose_ids = {video.id for video in loose}
    pool = sorted([*loose, *duplicates.read_originals(connection, loose_ids, *span)], key=_seniority)
    is_loose = np.array([video.id in loose_ids for video in pool])
    is_original = np.zeros(len(pool), bool)
    candidates = _candidates_in(pool)
    likeness = lru_cache(maxsize=1000)(partial(duplicates.read_likeness, connection))

    originals: dict[int, int | None] = {}
    for place, video in enumerate(pool):
        # Videos that are not loose have been compared with each other before.
        earlier = is_original if is_loose[place] else is_original & is_loose
        alike = (
            other.id
            for other in candidates(place, earlier)
            if (video.content and video.content == other.content)
            or (video.outline and other.outline and _alike(likeness(video.id), likeness(other.id)))
        )
        original = next(alike, None)
        is_original[place] = original is None
        if original or is_loose[place]:
            originals[video.id] = original
    duplicates.set_originals(connection, originals)


def _seniority(video: Measured) -> tuple[date, int]:
    return video.upload_date or date.max, video.id


def _slack(length_s: float) -> float:
    return LENGTH_SLACK_S + LENGTH_SLACK * length_s


def _candidates_in(pool: Sequence[Measured]) -> Callable[[int, np.ndarray], list[Measured]]:
    """Gives, of the videos in a mask, those with the length and the outline or content of that at a place."""
    lengths = np.array([video.duration_s or 0 for video in pool])
    directions = np.array([outline_direction(video.outline or bytes(32)) for video in pool])
    contents = np.unique([video.content or str(video.id) for video in pool], return_inverse=True)[1]

    def candidates(place: int, mask: np.ndarray) -> list[Measured]:
        near = np.flatnonzero(mask)
        near = near[np.abs(lengths[near] - lengths[place]) <= _slack(lengths[place])]
        similar = directions[near] @ directions[place] > OUTLINE_CORRELATION
        return [pool[other] for other in near[similar | (contents[near] == contents[place])]]

    return candidates


def _alike(first: Row[Any], second: Row[Any]) -> bool:
    if not look_alike(first.course, second.course):
        return False
    slack = {
        name: FAULT_SLACK[name] * warn for name, (warn, _) in first.limits.items() if name in FAULT_SLACK
    }
    if first.method != second.method:  # each has its own scale for these
        slack = {name: most for name, most in slack.items() if not name.endswith("_mismatch")}
    values = ((getattr(first, name), getattr(second, name), most) for name, most in slack.items())
    swaps = first.channel_mismatch, second.channel_mismatch, SWAP_SLACK
    return all(a is None or b is None or abs(a - b) <= most for a, b, most in (*values, swaps))
