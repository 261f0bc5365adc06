"""The report's folder, which may hold other people's files too."""

import re
from collections.abc import Collection
from pathlib import Path

# A page of `analyze --report` lacks it: that page is the user's, and may be all that is left of a result.
SIGNATURE = "stereoqc study, replaced by the next report"


def page_of(video_id: int) -> str:
    return f"videos/{video_id}.html"


def prepare(folder: Path, video_ids: Collection[int], assets: Collection[str]) -> None:
    """Make room for a report, or raise FileExistsError before anything is changed."""
    paths = [folder / name for name in ("index.html", *assets, *map(page_of, video_ids))]
    in_the_way = [path for path in paths if path.exists() and not _is_ours(path)]
    if (folder / "trends.json").exists() and not (folder / "index.html").exists():
        in_the_way.append(folder / "trends.json")
    subfolders = [folder / "videos", folder / "assets"]
    in_the_way += [path for path in subfolders if path.exists() and not path.is_dir()]
    if in_the_way:
        raise FileExistsError(0, "it is not part of an earlier report", str(in_the_way[0]))
    for path in subfolders:
        path.mkdir(parents=True, exist_ok=True)


def remove_stale_pages(folder: Path, video_ids: Collection[int]) -> None:
    """Delete an earlier report's pages of videos that this one lacks."""
    for page in (folder / "videos").glob("*.html"):
        if re.fullmatch("[0-9]+", page.stem) and int(page.stem) not in video_ids and _is_ours(page):
            page.unlink()


def replace(path: Path, text: str) -> None:
    """An interruption leaves the old file or the new one, never a part."""
    unfinished = path.with_name(f".{path.name}.part")
    try:
        unfinished.write_text(text, encoding="utf-8")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(256)
