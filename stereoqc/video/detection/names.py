"""What a file's name hints at, in the tokens that players and converters use."""

import re
from dataclasses import dataclass
from typing import TypeVar

from stereoqc.options import Layout, Projection, Squeeze

T = TypeVar("T")

# In each table the first match wins.
_LAYOUTS = {
    "rlf?|right ?left|cross ?eyed?": Layout.SBS_RL,
    "btf?|bottom ?top": Layout.TB_RL,
    "(3d)?(h|f|half|full)?sbs|lrf?|3dh|left ?right|side ?by ?side": Layout.SBS,
    "(h|f|half|full)?(tb|ou)|tbf|htab|3d( .*)? tab|3dv|top ?(and )?bottom|over ?under": Layout.TB,
}
_LENSES = {"rf52": 190.0, "mkx200": 200.0, "mkx220|vrca220": 220.0}
_PROJECTIONS = {
    "|".join([r"fisheye(\d{3})?|f180|180f", *_LENSES]): Projection.FISHEYE,
    "flat": Projection.FLAT,
    "(vr|3d)?180(vr|x180)?|hequirect": Projection.EQUIRECT180,
    "(vr|3d)?360(vr|x180)?": Projection.EQUIRECT360,
}
_SQUEEZES = {
    "(f|full ?)(sbs|tb|ou)|lrf|rlf|tbf|btf": Squeeze.FULL,
    "(h|half ?)(sbs|tb|ou|tab)|half side ?by ?side|half over ?under": Squeeze.HALF,
}
_CUBEMAP = r"eac(360)?|(360)?eac|cube ?map|c3x2"


@dataclass(frozen=True)
class NameHints:
    layout: Layout | None = None
    projection: Projection | None = None
    squeeze: Squeeze | None = None
    fov: float | None = None
    cubemap: bool = False


def read_name(name: str) -> NameHints:
    # A bracketed YouTube id is random, and may hold any token between its dashes.
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"\[[\w-]{11}\](?=\.\w+$|$)", "", name).lower()))
    degrees = re.search(r"\bfisheye ?(1[0-9]{2}|2[0-4][0-9])\b", words)
    return NameHints(
        layout=_first(_LAYOUTS, words),
        projection=_first(_PROJECTIONS, words),
        squeeze=_first(_SQUEEZES, words),
        fov=float(degrees[1]) if degrees else _first(_LENSES, words),
        cubemap=_holds(_CUBEMAP, words),
    )


def _holds(token: str, words: str) -> bool:
    return re.search(rf"\b({token})\b", words) is not None


def _first(table: dict[str, T], words: str) -> T | None:
    return next((meaning for token, meaning in table.items() if _holds(token, words)), None)
