"""What an edit is given, and gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes


@dataclass(frozen=True)
class Eyes:
    """Each eye's own upright picture, both of one size, at the source's bit depth and chroma subsampling.

    A photo always comes as 16-bit 4:4:4, so that it loses nothing on the way. The arrays may be the
    decoder's memory: never write into them.
    """

    number: int  # as in Frame
    time_s: float
    left: Planes
    right: Planes


# Yields one Eyes for each, in order, with the same number, shapes and types. It may read ahead.
Edit = Callable[[StereoFormat, Iterator[Eyes]], Iterator[Eyes]]
