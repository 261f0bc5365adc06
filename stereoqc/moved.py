"""Import paths that version 0.1 offered. The modules in `old_paths` stand in for them, and warn.

Their folders have no `__init__.py`, so that they shadow nothing of a user's.
"""

import warnings
from pathlib import Path


def warn_moved(old: str, new: str) -> None:
    warnings.warn(f"{old} has moved. Import from {new} instead.", DeprecationWarning, stacklevel=3)


def search_path(package: str, own: list[str]) -> list[str]:
    """In a checkout, the bare name `worker` finds the real folder, and must be sent on to the old paths."""
    return own if "." in package else [str(Path(__file__).parents[1] / "old_paths" / package)]
