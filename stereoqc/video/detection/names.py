"""What a file's name hints at, in the suffixes that players and converters use.

Only the run of tokens that ends the name counts. The same letters earlier on are words of a title.
"""

import os
import re
from dataclasses import dataclass
from typing import TypeVar

from stereoqc.options import Layout, Projection, Squeeze

T = TypeVar("T")

# In each table the first match wins.
_LAYOUTS = {
    "rlf?( cross)?|right ?left|cross ?eyed?": Layout.SBS_RL,
    "btf?|bottom ?top": Layout.TB_RL,
    "(3d)?(h|f|half|full)?sbs|lrf?|3dh|left ?right|side ?by ?side": Layout.SBS,
    "(h|f|half|full)?(tb|ou)|tbf|htab|3d( h| half)? tab|3dv|top ?(and )?bottom|over ?under": Layout.TB,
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
    "(h ?|half ?)(sbs|tb|ou|tab)|half side ?by ?side|half over ?under": Squeeze.HALF,
}
_CUBEMAP = r"eac(360)?|(360)?eac|cube ?map|c3x2"
# What stands among and after the suffixes, and is no title either.
_FILLERS = (
    r"3d|vr|h|half|full|alpha|stereo|\d{1,3}|\d{3,4}p\d*|\d{1,2}k|\d+x\d+|\d+fps|[hx]26[45]|hevc|avc|av1|vp9"
    r"|hdr|v\d+|copy|final|fixed|original"
)
_TOKEN = re.compile(
    rf"(^| )({'|'.join([*_LAYOUTS, *_PROJECTIONS, *_SQUEEZES, _CUBEMAP, _FILLERS])})$",
)
# Kodi finds these two anywhere in a film's name, as its source and codec follow them.
_FILM = re.compile(
    r"(?<![^\W_])3d[._-]+(?:[^\W_]+[._-]+)*?((?:h|f|half|full)?[._-]?(?:sbs|tab|ou))(?![^\W_])"
)
# Between the dots of such a name these are no word of its title, and need no `3D`.
_FILM_SQUEEZE = re.compile(r"\.((?:h|f|half|full)[.-]?sbs|half[.-]?ou)[.-]")
_COLOR_STANDARD = re.compile(r"(?<![^\W_])bt[\W_]?(601|709|2020|2100)(?![^\W_])")
_INITIALS = re.compile(r" (rl|bt)\b")
# Photos of these kinds hold the right eye first.
_CROSS_EYED = (".jps", ".pns")


@dataclass(frozen=True)
class NameHints:
    layout: Layout | None = None
    projection: Projection | None = None
    squeeze: Squeeze | None = None
    fov: float | None = None
    cubemap: bool = False


def read_name(name: str) -> NameHints:
    stem, extension = os.path.splitext(name.lower())  # noqa: PTH122 (a name is no path)
    # A bracketed YouTube id is random, and may hold any token between its dashes.
    stem = re.sub(r"\[[\w-]{11}\]$", "", stem)
    words = _suffixes(_COLOR_STANDARD.sub("", stem))
    if film := _FILM.search(stem) or _FILM_SQUEEZE.search(stem):
        words += f" 3d {_words(film[1])}"
    degrees = re.search(r"\bfisheye ?(1[0-9]{2}|2[0-4][0-9])\b", words)
    layout = _first(_LAYOUTS, words)
    # `SBS` names no order, so the extension's stands.
    if extension in _CROSS_EYED and layout in (None, Layout.SBS) and not _holds("lrf?|left ?right", words):
        layout = Layout.SBS_RL
    return NameHints(
        layout=layout,
        projection=_first(_PROJECTIONS, words),
        squeeze=_first(_SQUEEZES, words),
        fov=float(degrees[1]) if degrees else _first(_LENSES, words),
        cubemap=_holds(_CUBEMAP, words),
    )


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _suffixes(stem: str) -> str:
    title = words = _words(stem)
    while token := _TOKEN.search(title):
        title = title[: token.start()]
    suffixes = words[len(title) :]
    # The pixels cannot check an eye order, so initials that go on from the title are taken as its last word.
    initials = _INITIALS.match(suffixes)
    if initials and re.search(rf"{title.split()[-1]}{initials[0]}(?![^\W_])", stem):
        return suffixes[initials.end() :]
    return suffixes


def _holds(token: str, words: str) -> bool:
    return re.search(rf"\b({token})\b", words) is not None


def _first(table: dict[str, T], words: str) -> T | None:
    return next((meaning for token, meaning in table.items() if _holds(token, words)), None)
