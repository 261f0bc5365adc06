"""What can be chosen about a test set. Light enough for `--help` to import."""

import re
from dataclasses import dataclass

PAPER_BITRATES = (100, 200, 350, 1200)
_HIGHEST_KBPS = 800_000  # of H.264's highest level
_SIDES = (32, 8192)  # two views must fit the 16,384 pixels that x264 takes


@dataclass(frozen=True)
class Settings:
    bitrates: tuple[int, ...] = PAPER_BITRATES  # kbit/s for one view
    size: tuple[int, int] | None = None  # of one view; None: each source's own
    crf: float | None = None  # of the stereo clips; None: lossless
    depth_threshold: float | None = None  # None: the median


def parse_bitrates(text: str) -> tuple[int, ...]:
    found = [re.fullmatch(r"(\d{1,9})k?", part.strip(), re.IGNORECASE) for part in text.split(",")]
    rates = [int(match[1]) if match else 0 for match in found]
    if not all(1 <= rate <= _HIGHEST_KBPS for rate in rates):
        raise ValueError(
            f"--bitrates takes whole numbers of kbit/s from 1 to {_HIGHEST_KBPS} with commas between, "
            f"such as 100,200,350,1200, not {text!r}."
        )
    return tuple(sorted(set(rates)))


def parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})x(\d{1,9})", text.strip(), re.IGNORECASE)
    size = (int(match[1]), int(match[2])) if match else (0, 0)
    if not all(_SIDES[0] <= side <= _SIDES[1] and side % 2 == 0 for side in size):
        raise ValueError(
            f"--size takes one view's width and height, both even and from {_SIDES[0]} to {_SIDES[1]}, "
            f"such as 1836x1056, not {text!r}."
        )
    return size
