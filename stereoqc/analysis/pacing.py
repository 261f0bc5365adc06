"""Where the work on a download waits for others, with whom it shares the cores and YouTube's patience."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass


@dataclass(frozen=True)
class Pacing:
    """Each may wait. What one raises ends the work."""

    measuring: Callable[[], AbstractContextManager[object]]  # around a pass over all frames
    before_range: Callable[[], None]
    before_visit: Callable[[], None]  # the video's page is asked for once more


UNPACED = Pacing(nullcontext, lambda: None, lambda: None)
