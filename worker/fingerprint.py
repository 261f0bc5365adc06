"""What is compared to tell that a local file has changed."""

import errno
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Fingerprint:
    size: int
    modified_ns: int

    @classmethod
    def of(cls, facts: os.stat_result) -> Self:
        return cls(facts.st_size, facts.st_mtime_ns)

    @classmethod
    def parse(cls, stored: str) -> Self:
        return cls(*map(int, stored.split(":")))

    def __str__(self) -> str:
        return f"{self.size}:{self.modified_ns}"


def look_at(path: Path) -> Fingerprint:
    """Raises OSError if this process cannot read the file."""
    facts = path.stat()
    if not os.access(path, os.R_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return Fingerprint.of(facts)
