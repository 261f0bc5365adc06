"""A table of votes, checked and laid out as stimuli by subjects."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from stereoqc.subjective.errors import StudyError, some
from stereoqc.subjective.scoring.columns import CONDITION
from stereoqc.subjective.scoring.header import find_table
from stereoqc.subjective.scoring.layouts import Cell, Name, read_cells
from stereoqc.subjective.scoring.references import (
    Manifest,
    References,
    agreed_values,
    find_references,
    read_manifest,
    same_name,
)
from stereoqc.subjective.scoring.scale import Scale
from stereoqc.subjective.sheets import Record, fold, is_missing

MAX_CELLS = 30_000_000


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
    manifest = read_manifest(manifest_path) if manifest_path else None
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
                agreed_values(table.sheet, index, records)
    if manifest:
        references = manifest.references
        faults += _check_against(manifest, path, stimuli, warnings)
    else:
        references = find_references(table.sheet, table.roles, records)
    reference_rows = _reference_rows(path, stimuli, references, faults, warnings)
    if faults and not keep_going:
        raise FaultyVotes(faults)
    return Votes(path, scale, stimuli, subjects, values, reference_rows, faults + warnings)


def _records_of(stimuli: Sequence[Name], cells: Sequence[Cell]) -> dict[str, list[Record]]:
    rows: dict[str, dict[int, Record]] = {stimulus.text: {} for stimulus in stimuli}
    for cell in cells:
        if cell.stimulus.text in rows:
            rows[cell.stimulus.text][cell.record.line] = cell.record
    return {name: list(lines.values()) for name, lines in rows.items()}


def _spelled_alike(cells: Sequence[Cell], manifest: Manifest | None) -> list[Cell]:
    """Each name as the manifest has it, or as it was first typed."""
    stimuli: dict[str, str] = {}
    subjects: dict[str, str] = {}

    @cache
    def stimulus(name: Name) -> Name:
        listed = manifest and manifest.names.find(name.text)
        return replace(name, text=listed or stimuli.setdefault(same_name(name.text), name.text))

    @cache
    def subject(name: Name) -> Name:
        return replace(name, text=subjects.setdefault(same_name(name.text), name.text))

    return [Cell(stimulus(cell.stimulus), subject(cell.subject), cell.record, cell.column) for cell in cells]


def _valid_votes(cells: Sequence[Cell], scale: Scale, faults: list[str]) -> list[tuple[Cell, float]]:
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
    valid: Sequence[tuple[Cell, float]],
    stimuli: Sequence[Name],
    subjects: Sequence[Name],
    warnings: list[str],
) -> np.ndarray:
    rows, columns = ({name.text: index for index, name in enumerate(names)} for names in (stimuli, subjects))
    given: dict[tuple[int, int], list[tuple[Cell, float]]] = defaultdict(list)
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
