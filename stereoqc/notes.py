"""Notes and failures: a stable code with values, which becomes a sentence only when it is shown or stored.

The sentences stand in `sentences/*.toml`, by their codes, as format strings over the values.
"""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

SENTENCES = Path(__file__).with_name("sentences")
# The codes of notes which say that the format is a guess. Each names the flag that settles it.
DOUBTS = (
    "layout_assumed",
    "projection_assumed",
    "squeeze_assumed",
    "lens_assumed",
    "collage_suspected",
    "cubemap_suspected",
)


@dataclass(frozen=True, init=False)
class Note:
    """Values are numbers, text, paths or other notes."""

    code: str
    values: dict[str, Any] = field(hash=False)

    def __init__(self, code: str, /, **values: Any) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "values", values)

    @property
    def text(self) -> str:
        """A note that was stored keeps the text that it had then."""
        return self.values["text"] if "text" in self.values else sentences()[self.code].format(**self.values)

    def __str__(self) -> str:
        return self.text

    def to_json(self) -> dict[str, str]:
        return {"code": self.code, "text": self.text}


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    return tuple(note.text for note in notes)


@cache
def sentences() -> dict[str, str]:
    files = (tomllib.loads(file.read_text(encoding="utf-8")) for file in SENTENCES.glob("*.toml"))
    return {code: sentence for file in files for code, sentence in file.items()}
