"""Votes, checked and laid out as stimuli by subjects, with the reference of each stimulus."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from stereoqc.subjective.errors import StudyError, some
from stereoqc.subjective.sheets import Record, Sheet, fold, is_missing, parse_flag, read_sheet
from stereoqc.subjective.vote_tables import (
    CONDITION,
    Name,
    Scale,
    VoteCell,
    find_roles,
    find_table,
    read_cells,
)

MAX_CELLS = 30_000_000


@dataclass
class References:
    of: dict[str, str] = field(default_factory=dict)  # a reference is its own
    lacking: dict[str, str] = field(default_factory=dict)  # why a stimulus has none


class NameIndex:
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
    names: NameIndex
    references: References


def _read_manifest(path: Path) -> Manifest:
    sheet = read_sheet(path)
    records, roles = sheet.by("stimulus"), find_roles(sheet.header)
    if "is_reference" not in roles:
        sheet.require("reference")
    files = [(record.text("file"), stimulus) for stimulus, record in records.items() if record.text("file")]
    names = NameIndex([*zip(records, records, strict=True), *files])
    rows = {stimulus: [record] for stimulus, record in records.items()}
    return Manifest(path, list(records), names, _find_references(sheet, roles, rows))


def _find_references(
    sheet: Sheet, roles: Mapping[str, int], rows: Mapping[str, Sequence[Record]]
) -> References:
    """From a column that names each reference, or from each stimulus's content and a flag."""
    names = NameIndex(zip(rows, rows, strict=True))
    named, contents = (_agreed_values(sheet, roles.get(role), rows) for role in ("reference", "content"))
    flag_column = roles.get("is_reference")
    are_flags = all(parse_flag(cell) is not None for cell in named.values())
    if flag_column is None and named and are_flags and not all(map(names.find, named.values())):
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


def _same_name(name: str) -> str:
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
        marked[_same_name(contents.get(stimulus, ""))].append(stimulus)
    for stimulus in stimuli:
        content = contents.get(stimulus, "")
        candidates = marked[_same_name(content)]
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


def _agreed_values(sheet: Sheet, index: int | None, rows: Mapping[str, Sequence[Record]]) -> dict[str, str]:
    """What a column says of each stimulus, on which all its rows must agree."""
    values: dict[str, str] = {}
    if index is None:
        return values
    for stimulus, records in rows.items():
        filled = [record for record in records if not is_missing(record.cells[index])]
        for record in filled:
            first = values.setdefault(stimulus, record.cells[index])
            if _same_name(record.cells[index]) != _same_name(first):
                raise StudyError(
                    f"{record.where}: the {sheet.header[index]} of {stimulus} is {record.cells[index]}, and "
                    f"in row {filled[0].line} it is {first}. Give each clip a name of its own."
                )
    return values


def _shorter_forms(name: str) -> Iterator[str]:
    parts = re.split(r"[/\\]", _same_name(name))
    for start in range(len(parts)):
        yield (path := "/".join(parts[start:]))
        yield re.sub(r"\.([a-z][a-z0-9]{1,3}|26[456])$", "", path)


class FaultyVotes(StudyError):
    """Faults that would change the scores, all of them at once."""

    def __init__(self, faults: Sequence[str]) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


@dataclass(frozen=True)
class Votes:
    path: Path
    scale: Scale
    stimuli: list[Name]
    subjects: list[Name]
    values: np.ndarray  # stimuli by subjects, NaN where a vote is missing
    references: list[int | None]  # the row of each stimulus's reference, which for a reference is its own
    warnings: list[str]


def read_votes(
    path: Path,
    scale: Scale,
    manifest_path: Path | None = None,
    *,
    exclude: Collection[str] = (),
    keep_going: bool = False,
) -> Votes:
    """With `keep_going` a faulty vote is missing, and a stimulus without its reference gets no DMOS."""
    manifest = _read_manifest(manifest_path) if manifest_path else None
    excluded = set(map(fold, exclude))

    def is_listed(name: str) -> bool:
        return bool(manifest and manifest.names.find(name))

    table = find_table(path, excluded, is_listed)
    cells = read_cells(table, scale, excluded, is_listed)
    present = {*map(fold, table.sheet.columns), *(fold(cell.subject.text) for cell in cells)}
    if unknown := [name for name in exclude if fold(name) not in present]:
        raise StudyError(f"{path} has no subject or column named {some(unknown)} to exclude.")
    cells = _spelled_alike([cell for cell in cells if fold(cell.subject.text) not in excluded], manifest)

    faults: list[str] = []
    warnings = table.warnings
    valid = _valid_votes(cells, scale, faults)
    if not valid:
        raise FaultyVotes(faults) if faults else StudyError(f"{path} holds no votes.")
    stimuli = _with_votes(path, [c.stimulus for c in cells], {c.stimulus.text for c, _ in valid}, warnings)
    subjects = _with_votes(path, [c.subject for c in cells], {c.subject.text for c, _ in valid}, warnings)
    if len(stimuli) * len(subjects) > MAX_CELLS:
        raise StudyError(f"{path}: {len(stimuli):,} stimuli by {len(subjects):,} subjects are too many.")
    values = _matrix(valid, stimuli, subjects, warnings)

    records = _records_of(stimuli, cells)
    if "stimulus" in table.roles:
        for index, name in enumerate(table.sheet.header):
            # Rows of one name at several bit rates are different clips, and no repeated votes.
            if any(map(CONDITION.fullmatch, fold(name).split("_"))) and fold(name) not in excluded:
                _agreed_values(table.sheet, index, records)
    if manifest:
        references = manifest.references
        faults += _check_against(manifest, path, stimuli, warnings)
    else:
        references = _find_references(table.sheet, table.roles, records)
    reference_rows = _reference_rows(path, stimuli, references, faults, warnings)
    if faults and not keep_going:
        raise FaultyVotes(faults)
    return Votes(path, scale, stimuli, subjects, values, reference_rows, faults + warnings)


def _records_of(stimuli: Sequence[Name], cells: Sequence[VoteCell]) -> dict[str, list[Record]]:
    rows: dict[str, dict[int, Record]] = {stimulus.text: {} for stimulus in stimuli}
    for cell in cells:
        if cell.stimulus.text in rows:
            rows[cell.stimulus.text][cell.record.line] = cell.record
    return {name: list(lines.values()) for name, lines in rows.items()}


def _spelled_alike(cells: Sequence[VoteCell], manifest: Manifest | None) -> list[VoteCell]:
    """Each name as the manifest has it, or as it was first typed."""
    stimuli: dict[str, str] = {}
    subjects: dict[str, str] = {}

    @cache
    def stimulus(name: Name) -> Name:
        listed = manifest and manifest.names.find(name.text)
        return replace(name, text=listed or stimuli.setdefault(_same_name(name.text), name.text))

    @cache
    def subject(name: Name) -> Name:
        return replace(name, text=subjects.setdefault(_same_name(name.text), name.text))

    return [
        VoteCell(stimulus(cell.stimulus), subject(cell.subject), cell.record, cell.column) for cell in cells
    ]


def _valid_votes(cells: Sequence[VoteCell], scale: Scale, faults: list[str]) -> list[tuple[VoteCell, float]]:
    valid, off_scale, nameless = [], [], set()
    for cell in cells:
        if is_missing(cell.text):
            continue
        vote = scale.read(cell.text)
        if not (cell.stimulus.text and cell.subject.text):
            if cell.record.line not in nameless:
                lacking = "subject" if cell.stimulus.text else "stimulus"
                faults.append(f"{cell.record.where}: it has a vote, but names no {lacking}.")
            nameless.add(cell.record.line)
        elif vote is None:
            faults.append(f'{cell.where}: the vote "{cell.text}" of {cell.subject.text} is not a number.')
        elif vote in scale:
            valid.append((cell, vote))
        else:
            off_scale.append((cell, vote))
            faults.append(
                f"{cell.where}: the vote {cell.text} of {cell.subject.text} is off the scale of {scale}."
            )
    if len(off_scale) > max(10, len(valid) / 4):
        every = [vote for _, vote in valid + off_scale]
        raise StudyError(
            f"{off_scale[0][0].where}: this vote and {len(off_scale) - 1:,} more are off the scale of "
            f"{scale}. They run from {min(every):g} to {max(every):g}. Give the scale, as in --scale 0-100."
        )
    return valid


def _with_votes(path: Path, names: Sequence[Name], voted: Collection[str], warnings: list[str]) -> list[Name]:
    first: dict[str, Name] = {}
    for name in names:
        first.setdefault(name.text, name)
    idle = [name for name in first.values() if name.text and name.text not in voted]
    warnings += [f"{path}, {name.place}: {name.text} has no votes, and is left out." for name in idle]
    return [name for name in first.values() if name.text in voted]


def _matrix(
    valid: Sequence[tuple[VoteCell, float]],
    stimuli: Sequence[Name],
    subjects: Sequence[Name],
    warnings: list[str],
) -> np.ndarray:
    rows, columns = ({name.text: index for index, name in enumerate(names)} for names in (stimuli, subjects))
    given: dict[tuple[int, int], list[tuple[VoteCell, float]]] = defaultdict(list)
    for cell, vote in valid:
        given[rows[cell.stimulus.text], columns[cell.subject.text]].append((cell, vote))
    values = np.full((len(stimuli), len(subjects)), np.nan)
    for place, votes in given.items():
        values[place] = sum(vote for _, vote in votes) / len(votes)
    if repeated := [votes for votes in given.values() if len(votes) > 1]:
        (first, _), (again, _) = repeated[0][:2]
        lines = sorted({cell.record.line for votes in repeated for cell, _ in votes[1:]})
        warnings.append(
            f"{again.record.where}: {again.subject.text} voted on {again.stimulus.text} in row "
            f"{first.record.line} too. A subject's repeated votes count as one, their mean"
            + (f" (rows {some(list(map(str, lines)))})." if len(lines) > 1 else ".")
        )
    return values


def _check_against(manifest: Manifest, path: Path, stimuli: Sequence[Name], warnings: list[str]) -> list[str]:
    listed, voted = set(manifest.stimuli), {stimulus.text for stimulus in stimuli}
    if not listed & voted:
        raise StudyError(
            f"{manifest.path} lists none of the stimuli of {path}, such as {stimuli[0].text}. "
            "Give the manifest of the clips that were shown."
        )
    if unrated := [stimulus for stimulus in manifest.stimuli if stimulus not in voted]:
        warnings.append(f"{path} has no votes on these stimuli of {manifest.path}: {some(unrated)}.")
    unlisted = [stimulus for stimulus in stimuli if stimulus.text not in listed]
    return [f"{path}, {s.place}: {s.text} is not a stimulus of {manifest.path}." for s in unlisted]


def _reference_rows(
    path: Path, stimuli: Sequence[Name], references: References, faults: list[str], warnings: list[str]
) -> list[int | None]:
    index = {stimulus.text: row for row, stimulus in enumerate(stimuli)}
    rows = [index.get(references.of.get(stimulus.text, "")) for stimulus in stimuli]
    if all(row is None for row in rows):
        advice = "Add a column reference, or content_id and is_reference, or give --manifest."
        if references.of:
            advice = f"DMOS needs votes on {some(list(dict.fromkeys(references.of.values())))}."
        warnings.append(f"{path} has no votes on references, so it gives MOS only, and no DMOS. {advice}")
        return rows
    orphans: dict[str, list[Name]] = defaultdict(list)
    for stimulus, row in zip(stimuli, rows, strict=True):
        if stimulus.text in references.lacking:
            orphans[references.lacking[stimulus.text]].append(stimulus)
        elif row is None and stimulus.text in references.of:
            orphans[f"{references.of[stimulus.text]} has no votes"].append(stimulus)
    for reason, (first, *more) in orphans.items():
        also = f" The same goes for {some([stimulus.place for stimulus in more])}." if more else ""
        faults.append(f"{path}, {first.place}: {first.text} lacks its reference: {reason}.{also}")
    return rows
