"""Each eye's sample pictures, with what several questions about the format need to know of them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from stereoqc.video.detection.borders import crop, find_content
from stereoqc.video.detection.circles import Rim, find_rim, reconcile
from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.matches import PointPairs, match
from stereoqc.video.format import Box, Circle

MOST_PAIRS = 3  # that are matched


class EyePictures:
    """Everything is worked out when it is first asked for."""

    def __init__(self, lefts: Sequence[Grey], rights: Sequence[Grey], pixel_aspect: float = 1.0) -> None:
        self.lefts, self.rights = lefts, rights
        self.aspect = lefts[0].shape[1] / lefts[0].shape[0] * pixel_aspect  # as shown, with any bars
        self._matches: dict[int, PointPairs] = {}

    @cached_property
    def brightest(self) -> tuple[Grey, Grey]:
        return np.max(self.lefts, axis=0), np.max(self.rights, axis=0)

    @cached_property
    def content(self) -> Box:
        """Only what is a bar in both eyes is left out, so that the views stay aligned."""
        (left, top, right, bottom), other = map(find_content, self.brightest)
        return min(left, other[0]), min(top, other[1]), max(right, other[2]), max(bottom, other[3])

    @cached_property
    def without_bars(self) -> list[Grey]:
        """The left eye's."""
        return [crop(picture, self.content) for picture in self.lefts]

    @property
    def content_aspect(self) -> float:
        left, top, right, bottom = self.content
        return self.aspect * (right - left) / (bottom - top)

    @cached_property
    def rims(self) -> tuple[Rim, Rim] | None:
        left = find_rim(self.brightest[0], self.aspect)
        right = left and find_rim(self.brightest[1], self.aspect)
        return (left, right) if left and right else None

    @property
    def some_lefts(self) -> list[Grey]:
        return [self.lefts[index] for index in self._spread]

    @property
    def _spread(self) -> list[int]:
        count = min(len(self.lefts), MOST_PAIRS)
        return [(2 * turn + 1) * len(self.lefts) // (2 * count) for turn in range(count)]

    def matched(self) -> Iterator[tuple[Grey, PointPairs]]:
        """A few of the left pictures from all over the video, each with its matches in the right one."""
        for index in self._spread:
            if index not in self._matches:
                self._matches[index] = match(self.lefts[index], self.rights[index])
            yield self.lefts[index], self._matches[index]

    @cached_property
    def circles(self) -> tuple[tuple[Circle, Circle], bool] | None:
        """Of the two lenses, and whether they are sure."""
        if self.rims is None:
            return None
        return reconcile(
            self.rims, max((matches for _, matches in self.matched()), key=len), self.lefts[0].shape
        )
