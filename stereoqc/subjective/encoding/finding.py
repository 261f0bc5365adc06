"""From the files and folders that were typed to a study's sources."""

import os
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from stereoqc.comparison.request import Clip
from stereoqc.scheduler.sources import VIDEO_SUFFIXES
from stereoqc.subjective.encoding.folder import is_clip_of_a_set
from stereoqc.subjective.errors import StudyError

_SUFFIXES = VIDEO_SUFFIXES | {".y4m", ".nut"}  # in which labs keep raw video


def find_sources(inputs: Sequence[Path], rights: Sequence[Path], out: Path) -> list[Clip]:
    """`rights` is empty, or has a partner for each input. A file that is named twice counts once."""
    found: dict[str, Clip] = {}
    for path, right in zip_longest(inputs, rights):
        for clip in _in_folder(path, right) if path.is_dir() else [Clip(path, right)]:
            for file in clip.files:
                real = Path(os.path.realpath(file))
                if is_clip_of_a_set(real) and real.parent.parent == out.resolve():
                    raise StudyError(f"{file} lies among the clips of {out}. Move it, or give another --out.")
            found.setdefault(os.path.realpath(clip.path), clip)
    return list(found.values())


def _in_folder(folder: Path, right: Path | None) -> list[Clip]:
    if right is not None and not right.is_dir():
        raise StudyError(f"{folder} is a folder, so --right must be one too, with the same file names.")
    videos = [
        file.relative_to(folder)
        for file in sorted(folder.rglob("*"))
        if file.suffix.lower() in _SUFFIXES and not file.is_dir() and not is_clip_of_a_set(file)
    ]
    shown = [video for video in videos if not any(part.startswith(".") for part in video.parts)]
    if not shown:
        raise StudyError(f"{folder}: There are no videos in this folder. Name a file to try it anyway.")
    return [Clip(folder / video, right and right / video) for video in shown]
