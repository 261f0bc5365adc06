"""A user's TOML file of limits."""

import codecs
import difflib
import tomllib
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from stereoqc.metrics.catalog import CATALOG
from stereoqc.metrics.grades import DEFAULT_LIMITS, Limits, Tolerances, stated_unit

SECTIONS = ("all", "headset", "screen")
LEVELS = ("warn", "bad")
MAX_BYTES = 2**20
MAX_DEGREES = 90


def read_limits(path: str | PathLike[str] | None) -> Tolerances:
    """The default limits, with those of the file in their place. Raises ValueError, which names the key."""
    if path is None:
        return DEFAULT_LIMITS
    try:
        document = _load(Path(path))
        for name in document:
            if name in DEFAULT_LIMITS.screen:
                raise ValueError(f"{name} must stand below a line [all], [headset] or [screen].")
            _check_key(name, SECTIONS, "")
        return Tolerances(
            _merged(DEFAULT_LIMITS.headset, document, "headset"),
            _merged(DEFAULT_LIMITS.screen, document, "screen"),
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _load(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError("This is too large to be a file of limits.")
        # Windows editors save UTF-16, a BOM or a code page. Only comments could be hurt by a wrong guess.
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig", "replace"))
    except OSError as error:
        raise ValueError(f"The limits cannot be read: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"This is not TOML: {error}.") from error


def _merged(usual: Limits, document: dict[str, object], display: str) -> Limits:
    stated = {name: dict(zip(LEVELS, pair, strict=True)) for name, pair in usual.items()}
    for section in ("all", display):
        table = document.get(section, {})
        if not isinstance(table, dict):
            raise ValueError(f"{section} is a section. Write it as [{section}] on a line of its own.")
        for name, entry in table.items():
            _check_key(name, DEFAULT_LIMITS.screen, f"{section}.")
            if entry is False:
                stated[name] = {}
            elif section == "all" and stated_unit(name, True) != stated_unit(name, False):
                raise ValueError(f"all.{name}: set it in degrees under [headset], or in % under [screen].")
            else:
                stated[name] = stated.get(name, {}) | _levels(entry, f"{section}.{name}")
    return {name: _pair(levels, display, name) for name, levels in stated.items() if levels}


def _levels(entry: object, key: str) -> dict[str, float]:
    if not isinstance(entry, dict) or not entry:
        raise ValueError(f"{key} takes limits such as {{ warn = 0.5, bad = 1.0 }}, or false for none.")
    for level, value in entry.items():
        _check_key(level, LEVELS, f"{key}.")
        if type(value) not in (int, float) or not 0 <= value < 1e9:
            raise ValueError(f"{key}.{level} must be a number of 0 or more without a unit, not {value!r}.")
    return {level: float(value) for level, value in entry.items()}


def _pair(levels: dict[str, float], display: str, name: str) -> tuple[float, float]:
    key = f"{name} for a {display}"
    if len(levels) < len(LEVELS):
        raise ValueError(f"{key} needs both warn and bad.")
    warn, bad = levels["warn"], levels["bad"]
    if warn > bad or not bad:
        raise ValueError(
            f"{key} has warn = {warn:g} and bad = {bad:g}. Set bad above 0 and at least to warn."
        )
    if display == "headset" and stated_unit(name, True) != CATALOG[name].unit and bad >= MAX_DEGREES:
        raise ValueError(f"{key} is in degrees, and must be under {MAX_DEGREES}. For no limit, write false.")
    return warn, bad


def _check_key(key: str, known: Collection[str], prefix: str) -> None:
    if key not in known:
        near = difflib.get_close_matches(key.lower(), known, 1)
        hint = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
        raise ValueError(f"There is no key {prefix}{key}. {hint}")
