"""An answer with what it rests on."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, TypeVar

from stereoqc.notes import Note

T = TypeVar("T")


class Source(IntEnum):
    """From the strongest to the weakest."""

    FLAG = 0
    METADATA = 1
    NAME = 2
    PIXELS = 3


@dataclass(frozen=True)
class Decision(Generic[T]):
    value: T
    source: Source
    warnings: tuple[Note, ...] = ()
