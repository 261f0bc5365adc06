"""The folder of a corpus report. It may hold a user's own files, which are never replaced or deleted."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from stereoqc.files import draft_of
from stereoqc.report.corpus_figures import FIGURE_NAMES
from stereoqc.report.figure_files import SUFFIXES
from stereoqc.report.pages import SIGNATURE

_SUBFOLDERS = ("videos", "assets", "review", "figures")
_TABLES = ("trends.json", "groups.json")


class Folder:
    def __init__(self, root: Path, names: Iterable[str], *, figures: bool) -> None:
        """Make room for these files and any figures, or raise FileExistsError before anything is changed."""
        self.root = root
        self._written: set[Path] = set()
        paths = [root / name for name in names]
        paths += self._named("figures", FIGURE_NAMES, SUFFIXES) if figures else []
        in_the_way = [path for path in paths if path.exists() and not self._is_ours(path)]
        in_the_way += [path for name in _SUBFOLDERS if (path := root / name).exists() and not path.is_dir()]
        if in_the_way:
            raise FileExistsError(0, "it is not part of an earlier report", str(in_the_way[0]))
        # Whether a table is ours shows in the index, which is about to be replaced.
        self._old_tables = [path for name in _TABLES if self._is_ours(path := root / name)]

    def write(self, name: str, content: str | bytes) -> None:
        """Unlike `write_whole`, this follows no link, which might lead out of the folder."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_of(path) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
        self._written.add(path)

    def remove_stale(self) -> None:
        """Delete what an earlier report wrote and this one lacks. A copy under another name stays."""
        number = re.compile("[0-9]+")
        candidates = [
            *self._named("videos", number, [".html"]),
            *self._named("review", number, [".js"]),
            *self._named("figures", FIGURE_NAMES, SUFFIXES),
        ]
        stale = [path for path in candidates if path not in self._written and self._is_ours(path)]
        for path in stale + [path for path in self._old_tables if path not in self._written]:
            path.unlink()

    def _named(self, subfolder: str, stem: re.Pattern[str], suffixes: Collection[str]) -> list[Path]:
        paths = (self.root / subfolder).glob("*")
        return [path for path in paths if path.suffix in suffixes and stem.fullmatch(path.stem)]

    def _is_ours(self, path: Path) -> bool:
        """A file that has no room for the signature goes by the one that it was written with."""
        if not path.is_file():
            return False
        if path.name in _TABLES:
            index = self.root / "index.html"
            linked = f'href="{path.name}"'.encode()
            return self._is_ours(index) and (path.name == "trends.json" or linked in index.read_bytes())
        if path.suffix in (".pdf", ".csv"):
            return self._is_ours(path.with_suffix(".svg"))
        with path.open("rb") as file:
            return SIGNATURE.encode() in file.read(256)
