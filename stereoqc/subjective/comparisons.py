"""`compare` over a manifest: a row of metrics for each distorted clip."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from stereoqc.comparison.comparison import Comparison
from stereoqc.comparison.request import Clip, Request
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.metrics.reference.catalog import EYES, OF_THE_PAIR
from stereoqc.options import Layout
from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.sheets import Record, read_sheet, write_sheet


@dataclass(frozen=True)
class ManifestRow:
    """A manifest's row. It has both clips, or a problem."""

    stimulus: str
    where: str
    clips: tuple[Clip, Clip] | None = None  # the reference and the distorted one
    single_view: bool = False
    problem: str | None = None


class Journal:
    """The finished rows of a table that is not whole yet, in a hidden file beside it."""

    def __init__(self, table: Path) -> None:
        self._table, self._path = table, table.with_name(f".{table.name}.rows")
        self.rows: dict[str, Comparison] = {}  # by `journal_key`
        with self._writing():
            self._path.touch()  # if the table cannot be written, better to know before the work
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a line that a crash has cut short
                    key, saved = json.loads(line)
                    self.rows[key] = Comparison.from_json(saved)

    def add(self, key: str, comparison: Comparison) -> None:
        with self._writing(), self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([key, comparison.to_json()]))

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StudyError(f"Cannot write {self._table}: {error.strerror}.") from error


def read_distorted_clips(manifest: Path) -> list[ManifestRow]:
    """The rows that are no references. `reference` names another row's stimulus, or else a file."""
    sheet = read_sheet(manifest)
    sheet.require("file", "reference")
    records = sheet.by("stimulus")

    def clip_of(record: Record) -> Clip:
        right = record.text("right_file")
        return Clip(manifest.parent / record.text("file"), manifest.parent / right if right else None)

    entries, named = [], {record.text("reference") for record in sheet.records}
    for record in sheet.records:
        name, reference = record.text("stimulus"), record.text("reference")
        if record.flag("is_reference") or (name and name in named and reference in ("", name)):
            continue
        entry = ManifestRow(name, record.where, single_view=record.text("eye").casefold() in EYES)
        pristine = clip_of(records[reference]) if reference in records else Clip(manifest.parent / reference)
        if empty := [column for column in ("stimulus", "file", "reference") if not record.text(column)]:
            entries.append(replace(entry, problem=f"Its {empty[0]} is empty."))
        elif reference not in records and not os.path.exists(pristine.path):  # noqa: PTH110 (a bad name raises)
            entries.append(replace(entry, problem=f"Its reference {reference} is no stimulus and no file."))
        else:
            entries.append(replace(entry, clips=(pristine, clip_of(record))))
    if not entries:
        raise StudyError(f"{manifest} lists no distorted clip: every row is a reference.")
    return entries


def write_table(path: Path, compared: Sequence[tuple[str, Comparison | None]], request: Request) -> None:
    """A row for each stimulus. That of one that could not be compared is empty."""
    rows = [(stimulus, _cells(it) if it else {}) for stimulus, it in compared]
    stereo = any(it and it.layout != Layout.MONO for _, it in compared)
    columns = []
    for quality in request.qualities:
        if quality in OF_THE_PAIR:
            columns += [quality.value] if stereo else []
        elif any(quality in row for _, row in rows):  # WS-PSNR is only for some projections
            columns += [quality.value, *(f"{quality}_{eye}" for eye in EYES if stereo)]
    if request.no_reference:
        columns += metrics_of(request.options.method)
    write_sheet(path, ["stimulus", *columns], ([name, *map(row.get, columns)] for name, row in rows))


def _cells(comparison: Comparison) -> dict[str, float | None]:
    cells = {
        name if part == "mean" else f"{name}_{part}": value
        for name, values in comparison.metrics.items()
        for part, value in values.items()
    }
    return cells | (comparison.no_reference or {})


def journal_key(clips: tuple[Clip, Clip], request: Request) -> str:
    """Changes with all that a row's values depend on."""
    facts: list[object] = [version("stereoqc"), METRICS_VERSION, request]
    for path in (*clips[0].files, *clips[1].files):
        with suppress(OSError, ValueError):  # comparing says what is wrong with it
            facts += [path.resolve(), path.stat().st_size, path.stat().st_mtime_ns]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
