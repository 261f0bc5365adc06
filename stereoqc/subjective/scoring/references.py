"""Which pristine clip each stimulus was made from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.scoring.columns import find_roles
from stereoqc.subjective.sheets import Record, Sheet, is_missing, parse_flag, read_sheet


@dataclass
class References:
    of: dict[str, str] = field(default_factory=dict)  # a reference is its own
    lacking: dict[str, str] = field(default_factory=dict)  # why a stimulus has none


class Names:
    """Finds a stimulus by its name or its file, with or without folders and extension."""

    def __init__(self, spellings: Iterable[tuple[str, str]]) -> None:
        self._exact: dict[str, str] = {}
        self._loose: dict[str, set[str]] = defaultdict(set)
        for spelling, stimulus in spellings:
            self._exact.setdefault(spelling, stimulus)
            for form in _shorter_forms(spelling):
                self._loose[form].add(stimulus)

    def find(self, name: str) -> str | None:
        if name in self._exact:
            return self._exact[name]
        matches = next((self._loose[form] for form in _shorter_forms(name) if form in self._loose), set())
        return next(iter(matches)) if len(matches) == 1 else None


@dataclass(frozen=True)
class Manifest:
    path: Path
    stimuli: list[str]
    names: Names
    references: References


def read_manifest(path: Path) -> Manifest:
    sheet = read_sheet(path)
    records, roles = sheet.by("stimulus"), find_roles(sheet.header)
    if "is_reference" not in roles:
        sheet.require("reference")
    files = [(record.text("file"), stimulus) for stimulus, record in records.items() if record.text("file")]
    names = Names([*zip(records, records, strict=True), *files])
    rows = {stimulus: [record] for stimulus, record in records.items()}
    return Manifest(path, list(records), names, find_references(sheet, roles, rows))


def find_references(
    sheet: Sheet, roles: Mapping[str, int], rows: Mapping[str, Sequence[Record]]
) -> References:
    """From a column that names each reference, or from each stimulus's content and a flag."""
    names = Names(zip(rows, rows, strict=True))
    named, contents = (agreed_values(sheet, roles.get(role), rows) for role in ("reference", "content"))
    flag_column = roles.get("is_reference")
    if (
        flag_column is None
        and named
        and not all(map(names.find, named.values()))
        and _are_flags(named.values())
    ):
        flag_column, named = roles["reference"], {}
    flagged = [
        stimulus
        for stimulus, records in rows.items()
        if flag_column is not None and any(record.flag(sheet.header[flag_column]) for record in records)
    ]
    if not named and not flagged and any(map(names.find, contents.values())):
        # The sources were shown under their own names. Numbers that happen to be equal do not count.
        named = {stimulus: content for stimulus, content in contents.items() if not content.isdecimal()}
    if named:
        return _by_name(list(rows), {s: names.find(name) or name for s, name in named.items()}, flagged)
    if len(flagged) > 1 and not contents:
        raise StudyError(
            f"{sheet.path} marks {len(flagged)} references, but not which stimuli belong to each. "
            "Add a column content_id or reference, or give --manifest."
        )
    return _by_content(list(rows), contents, flagged) if flagged else References()


def same_name(name: str) -> str:
    """What is left of a name without the differences that typing makes."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _by_name(stimuli: Sequence[str], named: Mapping[str, str], flagged: Sequence[str]) -> References:
    found, pristine = References(), {*flagged, *named.values()}
    for stimulus in stimuli:
        reference = named.get(stimulus, stimulus if stimulus in pristine else None)
        if reference is None:
            found.lacking[stimulus] = "its row names none"
        elif named.get(reference, reference) != reference:
            found.lacking[stimulus] = f"{reference} is itself made from {named[reference]}"
        else:
            found.of[stimulus] = reference
    return found


def _by_content(stimuli: Sequence[str], contents: Mapping[str, str], flagged: Sequence[str]) -> References:
    found, marked = References(), defaultdict(list)
    for stimulus in flagged:
        marked[same_name(contents.get(stimulus, ""))].append(stimulus)
    for stimulus in stimuli:
        content = contents.get(stimulus, "")
        candidates = marked[same_name(content)]
        if stimulus in candidates:
            found.of[stimulus] = stimulus
        elif contents and not content:
            found.lacking[stimulus] = "its row names no content"
        elif len(candidates) == 1:
            found.of[stimulus] = candidates[0]
        elif candidates:
            found.lacking[stimulus] = f"both {candidates[0]} and {candidates[1]} are marked as one"
        else:
            found.lacking[stimulus] = f"no stimulus of content {content} is marked as one"
    return found


def agreed_values(sheet: Sheet, index: int | None, rows: Mapping[str, Sequence[Record]]) -> dict[str, str]:
    """What a column says of each stimulus, on which all its rows must agree."""
    values: dict[str, str] = {}
    if index is None:
        return values
    for stimulus, records in rows.items():
        filled = [record for record in records if not is_missing(record.cells[index])]
        for record in filled:
            first = values.setdefault(stimulus, record.cells[index])
            if same_name(record.cells[index]) != same_name(first):
                raise StudyError(
                    f"{record.where}: the {sheet.header[index]} of {stimulus} is {record.cells[index]}, and "
                    f"in row {filled[0].line} it is {first}. Give each clip a name of its own."
                )
    return values


def _are_flags(cells: Iterable[str]) -> bool:
    return all(parse_flag(cell) is not None for cell in cells)


def _shorter_forms(name: str) -> Iterator[str]:
    parts = re.split(r"[/\\]", same_name(name))
    for start in range(len(parts)):
        yield (path := "/".join(parts[start:]))
        yield re.sub(r"\.([a-z][a-z0-9]{1,3}|26[456])$", "", path)
