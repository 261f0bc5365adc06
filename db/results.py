"""Results and options to their rows, and back."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cache
from itertools import zip_longest
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import (
    Connection,
    RowMapping,
    Select,
    Table,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    update,
)

from stereoqc.db import leases, verdicts
from stereoqc.db.models import (
    METRIC_COLUMNS,
    SAMPLE_COLUMNS,
    analyses,
    corpus,
    evidence,
    findings,
    readings,
    samples,
    shots,
    signatures,
    videos,
)
from stereoqc.db.text import storable
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import Region
from stereoqc.notes import Note
from stereoqc.options import Options
from stereoqc.result import (
    Evidence,
    Finding,
    Picture,
    Rendition,
    Result,
    Sample,
    Shot,
    Status,
    regions_to_json,
)

UNCODED = "uncoded"  # the code of what was stored before notes had one
# What a column holds under the name of the field.
_RESULT_FIELDS = (
    "layout",
    "projection",
    "detected_by",
    "identical_views",
    "method",
    "metrics_version",
    "squeeze",
    "sample",
)
_RESULT_NUMBERS = ("duration_s", "fps", "checked_s")
_SHOWN = func.stereoqc_shown(analyses.c.method, analyses.c.latest)  # as in the views
_RESULT = (
    select(analyses, videos.c.source, videos.c.message, videos.c.failure_code)
    .join(videos)
    .where(videos.c.id == bindparam("video"), _SHOWN)
)


def options_to_json(options: Options) -> dict[str, Any]:
    """Only what differs from the defaults, so that a new option does not make old videos look changed."""
    defaults = asdict(Options())
    return {name: value for name, value in asdict(options).items() if value != defaults[name]}


def options_from_json(stored: dict[str, Any]) -> Options:
    return TypeAdapter(Options).validate_python(stored)


def store_result(
    connection: Connection,
    lease: leases.Lease,
    result: Result,
    stream: str | None = None,
    content: str | None = None,
) -> bool:
    """End the job; only new results replace old ones. False: the lease is lost, and nothing was stored.

    `stream` is the format that was fetched, and `content` what a local file held.
    """
    failure = result.failure or (Note(UNCODED, text=result.message) if result.message else None)
    if not leases.finish(connection, lease, result.status, result.reason, failure):
        return False
    if result.fetched_bytes:
        connection.execute(update(corpus).values(fetched_bytes=corpus.c.fetched_bytes + result.fetched_bytes))
    if stream:  # while old results stand, so does the format that they were measured on
        unmeasured = ~exists().where(analyses.c.video_id == lease.video_id)
        chosen = update(videos).where(videos.c.id == lease.video_id).values(format=stream)
        connection.execute(chosen if result.status == Status.DONE else chosen.where(unmeasured))
    if content:
        connection.execute(update(videos).where(videos.c.id == lease.video_id).values(content=content))
    if result.status == Status.DONE and lease.video_id:
        video = {"video_id": lease.video_id, "method": result.method}
        own = analyses.c.video_id == lease.video_id
        # Results and verdicts say nothing of another file that has taken this one's place.
        if (
            content
            and connection.execute(delete(analyses).where(own, analyses.c.content != content)).rowcount
        ):
            connection.execute(delete(signatures).where(signatures.c.video_id == lease.video_id))
        earlier = verdicts.read_findings(connection, lease.video_id)
        connection.execute(delete(analyses).where(own, analyses.c.method == result.method))
        connection.execute(update(analyses).where(own).values(latest=False))
        connection.execute(insert(analyses), video | _analysis_row(result) | {"content": content})
        if result.shots:
            connection.execute(insert(shots), [video | _shot_row(shot) for shot in result.shots])
            connection.execute(insert(samples), [video | _samples_row(shot) for shot in result.shots])
        if result.findings:
            connection.execute(insert(findings), [video | _finding_row(it) for it in result.findings])
            verdicts.pass_on(connection, lease.video_id, result.method, earlier)
        if result.evidence:
            rows = [video | _evidence_row(rank, item) for rank, item in enumerate(result.evidence)]
            connection.execute(insert(evidence), rows)
    return True


def store_details(connection: Connection, lease: leases.Lease, details: dict[str, Any]) -> None:
    """What YouTube leaves out does not erase what a listing or an earlier attempt gave."""
    video_id = lease.video_id or lease.refreshed_id
    if values := known_details(**details):
        connection.execute(update(videos).where(videos.c.id == video_id).values(values))
    if "view_count" in values:
        connection.execute(insert(readings).values(video_id=video_id, view_count=values["view_count"]))


def known_details(**details: Any) -> dict[str, Any]:
    """Without what is missing, and in a form that PostgreSQL accepts."""
    if not 0 <= (details.get("view_count") or 0) < 2**63:
        details["view_count"] = None
    if details.get("tags"):
        details["tags"] = [storable(tag) for tag in details["tags"]]
    known = {name: value for name, value in details.items() if value is not None}
    return {name: storable(value) if isinstance(value, str) else value for name, value in known.items()}


def _analysis_row(result: Result) -> dict[str, Any]:
    codes = {note.text: note.code for note in result.notes}
    return {
        **{name: getattr(result, name) for name in _RESULT_FIELDS},
        **{name: _number(getattr(result, name)) for name in _RESULT_NUMBERS},
        "unchecked": [[float(start), float(end)] for start, end in result.unchecked],
        "renditions": [vars(rendition) for rendition in result.renditions] or None,
        "fetched_bytes": result.fetched_bytes,
        "warnings": [storable(warning) for warning in result.warnings],
        "note_codes": [codes.get(warning, UNCODED) for warning in result.warnings],
        "shots": len(result.shots),
        "grades": result.grades,
        "limits": result.limits,
        **_metrics(result.metrics),
    }


def _shot_row(shot: Shot) -> dict[str, Any]:
    return {
        "start_frame": int(shot.start_frame),
        "end_frame": int(shot.end_frame),
        "start_s": float(shot.start_s),
        "end_s": float(shot.end_s),
        "samples": len(shot.samples),
        "grades": shot.grades,
        "regions": regions_to_json(shot.regions),
        "turn_rate": _number(shot.turn_rate),
        "travel": _number(shot.travel),
        "keyframes": shot.keyframes,
        **_metrics(shot.metrics),
    }


def _finding_row(finding: Finding) -> dict[str, Any]:
    return vars(finding) | {
        **{name: int(getattr(finding, name)) for name in ("start_frame", "end_frame")},
        **{
            name: _number(getattr(finding, name)) for name in ("start_s", "end_s", "peak_s", "value", "limit")
        },
        "box_px": finding.box_px and [int(side) for side in finding.box_px],
    }


def _samples_row(shot: Shot) -> dict[str, Any]:
    return {
        "start_frame": int(shot.start_frame),
        "frame": [int(sample.frame) for sample in shot.samples],
        "time_s": [float(sample.time_s) for sample in shot.samples],
        **{name: [_real(sample.metrics.get(name)) for sample in shot.samples] for name in SAMPLE_COLUMNS},
    }


def _evidence_row(rank: int, item: Evidence) -> dict[str, Any]:
    return {
        "start_frame": int(item.start_frame),
        "rank": rank,
        "frame": int(item.frame),
        "time_s": float(item.time_s),
        "reasons": list(item.reasons),
        "disparity_range": item.disparity_range and [float(end) for end in item.disparity_range],
        "kinds": [str(picture.kind) for picture in item.pictures],
        "jpegs": [picture.jpeg for picture in item.pictures],
        "regions": regions_to_json(item.regions),
    }


def _metrics(values: Values) -> Values:
    return {name: _number(values.get(name)) for name in METRIC_COLUMNS}


def _number(value: float | None) -> float | None:
    """A NaN would sort above every real value and spoil every average."""
    return float(value) if value is not None and math.isfinite(value) else None


def _real(value: float | None) -> float | None:
    """PostgreSQL refuses a value too close to 0 for four bytes, such as a vanishing probability."""
    number = _number(value)
    return None if number is None else round(number, 12)


def load_result(connection: Connection, video_id: int) -> Result:
    """With its samples, findings and pictures. Raises LookupError if the video has not been measured."""
    row = connection.execute(_RESULT, {"video": video_id}).mappings().first()
    if row is None:
        raise LookupError(f"Video {video_id} has not been measured.")
    names = list(metrics_of(row["method"]))
    sampled = {
        arrays["start_frame"]: arrays for arrays in _rows(connection, samples, video_id, "start_frame")
    }
    return Result(
        row["source"],
        Status.DONE,
        **{name: row[name] for name in (*_RESULT_FIELDS, *_RESULT_NUMBERS, "grades")},
        failure=row["message"] and Note(row["failure_code"] or UNCODED, text=row["message"]),
        notes=tuple(
            Note(code or UNCODED, text=text) for code, text in zip_longest(row["note_codes"], row["warnings"])
        ),
        metrics={name: row[name] for name in names},
        shots=tuple(
            _shot(shot, sampled.get(shot["start_frame"], {}), names)
            for shot in _rows(connection, shots, video_id, "start_frame")
        ),
        evidence=load_evidence(connection, video_id),
        limits={name: (warn, bad) for name, (warn, bad) in row["limits"].items()},
        findings=tuple(map(_finding, _rows(connection, findings, video_id, "id"))),
        unchecked=tuple((start, end) for start, end in row["unchecked"]),
        renditions=tuple(Rendition(**rendition) for rendition in row["renditions"] or ()),
    )


def load_evidence(connection: Connection, video_id: int) -> tuple[Evidence, ...]:
    """The worst first."""
    return tuple(
        Evidence(
            row["start_frame"],
            row["frame"],
            row["time_s"],
            tuple(row["reasons"]),
            tuple(map(Picture, row["kinds"], map(bytes, row["jpegs"]))),
            row["disparity_range"] and tuple(row["disparity_range"]),
            _regions(row),
        )
        for row in _rows(connection, evidence, video_id, "rank")
    )


def _rows(connection: Connection, table: Table, video_id: int, order: str) -> list[RowMapping]:
    return list(connection.execute(_rows_query(table, order), {"video": video_id}).mappings().all())


@cache
def _rows_query(table: Table, order: str) -> Select[Any]:
    video = bindparam("video", type_=table.c.video_id.type)
    method = select(analyses.c.method).where(analyses.c.video_id == video, _SHOWN).scalar_subquery()
    return select(table).where(table.c.video_id == video, table.c.method == method).order_by(table.c[order])


def _shot(row: RowMapping, arrays: Mapping[Any, Any], names: list[str]) -> Shot:
    """A sample has its shot's value for what no single frame shows, and None for a metric that came later."""
    metrics = {name: row[name] for name in names}
    sampled = [name for name in names if name in SAMPLE_COLUMNS]
    columns = (arrays.get(name) or () for name in ("frame", "time_s", *sampled))
    frames = tuple(
        Sample(frame, time_s, metrics | dict(zip(sampled, values, strict=True)))
        for frame, time_s, *values in zip_longest(*columns)
    )
    span = row["start_frame"], row["end_frame"], row["start_s"], row["end_s"]
    others = {name: row[name] for name in ("turn_rate", "travel", "keyframes")}
    return Shot(*span, frames, metrics, row["grades"], _regions(row), **others)


def _finding(row: RowMapping) -> Finding:
    stored = {field.name: row[field.name] for field in fields(Finding)}
    stored["box_px"] = row["box_px"] and tuple(row["box_px"])
    return Finding(**stored)


def _regions(row: RowMapping) -> tuple[Region, ...]:
    return tuple(Region(**it | {"box": tuple(it["box"])}) for it in row["regions"])
