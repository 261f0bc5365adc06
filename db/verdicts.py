"""People's verdicts on findings: storing them, the grades that follow, and their way through a requeue."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, text, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import among
from stereoqc.db.models import analyses, findings

VERDICTS = ("confirmed", "rejected")
SAME_FINDING = 0.5  # the share of their joint time that two findings have in common

_FINDINGS = select(*(column for column in findings.c if column.name != "picture"))
_WORST = "coalesce(min(grade) FILTER (WHERE verdict IS DISTINCT FROM 'rejected'), 'ok')"  # bad sorts first
# A shot's grade is that of its worst finding of the kind, and a video's that of its worst shot.
_REGRADE_SHOTS = text(f"""
    UPDATE shots s SET grades = s.grades || (
        SELECT coalesce(jsonb_object_agg(kind, grade), '{{}}') FROM (
            SELECT kind, {_WORST} AS grade
            FROM findings f
            WHERE (f.video_id, f.method) = (s.video_id, s.method)
                AND f.start_frame >= s.start_frame AND f.start_frame < s.end_frame
            GROUP BY kind
        ) AS worst
    ) WHERE s.video_id = ANY(:ids)
""")
_REGRADE_VIDEOS = text(f"""
    UPDATE analyses a SET grades = a.grades || (
        SELECT coalesce(jsonb_object_agg(kind, grade), '{{}}') FROM (
            SELECT kind, {_WORST} AS grade
            FROM findings f WHERE (f.video_id, f.method) = (a.video_id, a.method) GROUP BY kind
        ) AS worst
    ) WHERE a.video_id = ANY(:ids)
""")


def findings_by_number(connection: Connection, numbers: Collection[int]) -> dict[int, Row[Any]]:
    """Also by the numbers that they had before their videos were measured again."""
    take_lock(connection, Lock.QUEUE)  # no result replaces them until the verdicts are stored
    query = _FINDINGS.where(among(findings.c.id, numbers) | findings.c.former_ids.overlap(list(numbers)))
    return {number: row for row in connection.execute(query) for number in (row.id, *row.former_ids)}


def set_verdicts(connection: Connection, verdicts: Mapping[int, str | None]) -> None:
    """By the findings' present ids. None takes a verdict back."""
    take_lock(connection, Lock.QUEUE)
    judged: set[int] = set()
    for verdict in (*VERDICTS, None):
        chosen = among(findings.c.id, (number for number, it in verdicts.items() if it == verdict))
        changed = update(findings).where(chosen).values(verdict=verdict)
        judged.update(connection.scalars(changed.returning(findings.c.video_id)))
    regrade(connection, judged)


def regrade(connection: Connection, video_ids: Collection[int]) -> None:
    """Make the grades follow from the findings that are not rejected."""
    for statement in (_REGRADE_SHOTS, _REGRADE_VIDEOS):
        connection.execute(statement, {"ids": list(video_ids)})


def read_findings(connection: Connection, video_id: int) -> Sequence[Row[Any]]:
    """Of all of the video's results, those of the latest first."""
    query = _FINDINGS.join(analyses).where(findings.c.video_id == video_id)
    return connection.execute(query.order_by(analyses.c.latest.desc(), findings.c.id)).all()


def pass_on(connection: Connection, video_id: int, method: str, earlier: Sequence[Row[Any]]) -> None:
    """Give each finding of a new result the verdict and the numbers of the same finding among `earlier`."""
    by_kind = defaultdict(list)
    for old in sorted(earlier, key=lambda old: old.method != method):
        by_kind[old.kind, old.eye].append(old)
    rows = []
    for new in connection.execute(
        _FINDINGS.where(findings.c.video_id == video_id, findings.c.method == method)
    ):
        same = [old for old in by_kind[new.kind, new.eye] if _is_same(old, new)]
        if not same:
            continue
        numbers = []
        if same[0].method == method:  # a finding of another method keeps its number itself
            by_kind[new.kind, new.eye].remove(same[0])
            numbers = [*same[0].former_ids, same[0].id]
        rows.append({"finding": new.id, "verdict": same[0].verdict, "former_ids": numbers})
    if rows:
        connection.execute(update(findings).where(findings.c.id == bindparam("finding")), rows)
    if any(row["verdict"] for row in rows):
        regrade(connection, [video_id])


def _is_same(old: Row[Any], new: Row[Any]) -> bool:
    """In seconds, as two renditions may differ in their frame rate. A cut or a photo lasts no time."""
    moment_s = 0.1
    shared = min(old.end_s, new.end_s) - max(old.start_s, new.start_s) + moment_s
    joint = max(old.end_s, new.end_s) - min(old.start_s, new.start_s) + moment_s
    if shared <= SAME_FINDING * joint:
        return False
    if not (old.box_px and new.box_px):
        return True
    return all(old.box_px[n] < new.box_px[n + 2] and new.box_px[n] < old.box_px[n + 2] for n in (0, 1))
