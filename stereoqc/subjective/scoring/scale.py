"""The scale that subjects vote on."""

import math
import re
from dataclasses import dataclass

from stereoqc.subjective.sheets import parse_number

ACR_WORDS = {"bad": 1.0, "poor": 2.0, "fair": 3.0, "good": 4.0, "excellent": 5.0}

_LIMIT = r"(-?\d+(?:\.\d+)?)"


@dataclass(frozen=True)
class Scale:
    low: float = 1
    high: float = 5

    @classmethod
    def parse(cls, text: str) -> "Scale":
        limits = re.fullmatch(rf"\s*{_LIMIT}\s*(?:-|:|,|\.\.|to)\s*{_LIMIT}\s*", text)
        if not limits or not 0 < float(limits[2]) - float(limits[1]) < math.inf:
            raise ValueError("give the lowest vote and then the highest, such as 0-100.")
        return cls(float(limits[1]), float(limits[2]))

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    def __contains__(self, vote: float | None) -> bool:
        return vote is not None and self.low <= vote <= self.high

    def read(self, cell: str) -> float | None:
        """The number in a cell, on the scale or off it. Forms save a 4 as `Good` or `4 - Good` too."""
        if (number := parse_number(cell)) is not None or self != Scale():
            return number
        labelled = re.fullmatch(r"(\d?)\W*([a-z]+)\W*(\d?)\W*", cell.casefold())
        if labelled and (vote := ACR_WORDS.get(labelled[2])):
            return vote if labelled[1] + labelled[3] in ("", f"{vote:g}") else None
        return None
