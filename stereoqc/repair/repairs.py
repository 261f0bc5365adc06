"""What can be asked of `fix`. Light enough for `--help` to import."""

from collections.abc import Iterable
from enum import StrEnum

from stereoqc.errors import UsageError


class Repair(StrEnum):
    SWAP = "swap"
    LAG = "lag"
    VERTICAL = "vertical"
    ROTATION = "rotation"
    SCALE = "scale"
    PARALLAX = "parallax"
    COLOR = "color"


HIGHEST_CRF = 63
ALL_REPAIRS = frozenset(Repair)
GEOMETRY = (Repair.VERTICAL, Repair.ROTATION, Repair.SCALE)
# The metric whose grade calls for each repair.
METRIC_OF = {
    Repair.SWAP: "channel_mismatch",
    Repair.LAG: "temporal_shift",
    Repair.VERTICAL: "vertical_shift",
    Repair.ROTATION: "rotation",
    Repair.SCALE: "scale",
    Repair.PARALLAX: "positive_parallax",
    Repair.COLOR: "color_mismatch",
}
_NAMES: dict[str, tuple[Repair, ...]] = {
    **{name: (repair,) for repair in Repair for name in (repair.value, METRIC_OF[repair])},
    "geometry": GEOMETRY,
    "colour": (Repair.COLOR,),
}


def parse_repairs(lists: str | Iterable[str] | None) -> frozenset[Repair]:
    """Names of repairs or of their metrics, with commas between; None is all. Raises UsageError."""
    if lists is None:
        return ALL_REPAIRS
    chosen: set[Repair] = set()
    for name in (lists if isinstance(lists, str) else ",".join(lists)).split(","):
        if (known := _NAMES.get(name.strip().lower())) is None:
            raise UsageError(f"{name!r} is no repair. Choose from {', '.join(Repair)} and geometry.")
        chosen.update(known)
    return frozenset(chosen)


def check_crf(crf: float | None) -> None:
    """Raise UsageError before the work for a quality that no encoder takes."""
    if crf is not None and not 0 <= crf <= HIGHEST_CRF:
        raise UsageError(f"--crf is from 0 to {HIGHEST_CRF}, not {crf:g}.")
