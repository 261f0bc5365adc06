"""Results and options to their rows, and back."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, RowMapping, Table, delete, exists, insert, select, update

from stereoqc.db import leases
from stereoqc.db.models import METRIC_COLUMNS, SAMPLE_COLUMNS, analyses, evidence, samples, shots, videos
from stereoqc.db.text import storable
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import Region
from stereoqc.options import Options
from stereoqc.result import Evidence, Picture, Result, Sample, Shot, Status, regions_to_json
from stereoqc.youtube.details import VideoDetails


def options_to_json(options: Options) -> dict[str, Any]:
    """Only what differs from the defaults, so that a new option does not make old videos look changed."""
    defaults = asdict(Options())
    return {name: value for name, value in asdict(options).items() if value != defaults[name]}


def options_from_json(stored: dict[str, Any]) -> Options:
    return TypeAdapter(Options).validate_python(stored)


def store_result(
    connection: Connection, lease: leases.Lease, result: Result, stream: str | None = None
) -> bool:
    """End the job; only new results replace old ones. False: the lease is lost, and nothing was stored."""
    if not leases.finish(connection, lease, result.status, result.reason, result.message):
        return False
    if stream:  # while old results stand, so does the format that they were measured on
        unmeasured = ~exists().where(analyses.c.video_id == lease.video_id)
        chosen = update(videos).where(videos.c.id == lease.video_id).values(format=stream)
        connection.execute(chosen if result.status == Status.DONE else chosen.where(unmeasured))
    if result.status == Status.DONE:
        video = {"video_id": lease.video_id}
        connection.execute(delete(analyses).where(analyses.c.video_id == lease.video_id))
        connection.execute(insert(analyses), video | _analysis_row(result))
        if result.shots:
            connection.execute(insert(shots), [video | _shot_row(shot) for shot in result.shots])
            connection.execute(insert(samples), [video | _samples_row(shot) for shot in result.shots])
        if result.evidence:
            rows = [video | _evidence_row(rank, item) for rank, item in enumerate(result.evidence)]
            connection.execute(insert(evidence), rows)
    return True


def store_details(connection: Connection, lease: leases.Lease, details: VideoDetails) -> None:
    """What YouTube leaves out does not erase what a listing or an earlier attempt gave."""
    if values := known_details(**vars(details)):
        connection.execute(update(videos).where(videos.c.id == lease.video_id).values(values))


def known_details(**details: Any) -> dict[str, Any]:
    """Without what is missing, and in a form that PostgreSQL accepts."""
    if not 0 <= (details.get("view_count") or 0) < 2**63:
        details["view_count"] = None
    known = {name: value for name, value in details.items() if value is not None}
    return {name: storable(value) if isinstance(value, str) else value for name, value in known.items()}


def _analysis_row(result: Result) -> dict[str, Any]:
    plain = ("layout", "projection", "detected_by", "identical_views", "method", "metrics_version")
    return {
        **{name: getattr(result, name) for name in plain},
        "duration_s": _number(result.duration_s),
        "warnings": [storable(warning) for warning in result.warnings],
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
        **_metrics(shot.metrics),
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
    """With its samples, regions and evidence. Raises LookupError if the video has not been measured."""
    query = select(analyses, videos.c.source, videos.c.message).join(videos).where(videos.c.id == video_id)
    row = connection.execute(query).mappings().first()
    if row is None:
        raise LookupError(f"Video {video_id} has not been measured.")
    names = list(metrics_of(row["method"]))
    sampled = {
        arrays["start_frame"]: _samples(arrays, [name for name in names if name in SAMPLE_COLUMNS])
        for arrays in _rows(connection, samples, video_id, "start_frame")
    }
    return Result(
        row["source"],
        Status.DONE,
        message=row["message"],
        layout=row["layout"],
        projection=row["projection"],
        detected_by=row["detected_by"],
        identical_views=row["identical_views"],
        method=row["method"],
        metrics_version=row["metrics_version"],
        duration_s=row["duration_s"],
        warnings=tuple(row["warnings"]),
        metrics={name: row[name] for name in names},
        grades=row["grades"],
        shots=tuple(
            _shot(shot, sampled.get(shot["start_frame"], ()), names)
            for shot in _rows(connection, shots, video_id, "start_frame")
        ),
        evidence=load_evidence(connection, video_id),
        limits={name: (warn, bad) for name, (warn, bad) in row["limits"].items()},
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
    query = select(table).where(table.c.video_id == video_id).order_by(table.c[order])
    return list(connection.execute(query).mappings())


def _samples(arrays: Mapping[Any, Any], names: list[str]) -> tuple[Sample, ...]:
    columns = (arrays[name] for name in ("frame", "time_s", *names))
    return tuple(
        Sample(frame, time_s, dict(zip(names, values, strict=True)))
        for frame, time_s, *values in zip(*columns, strict=True)
    )


def _shot(row: RowMapping, sampled: tuple[Sample, ...], names: list[str]) -> Shot:
    return Shot(
        row["start_frame"],
        row["end_frame"],
        row["start_s"],
        row["end_s"],
        tuple(
            replace(it, metrics={name: it.metrics.get(name, row[name]) for name in names}) for it in sampled
        ),
        {name: row[name] for name in names},
        row["grades"],
        _regions(row),
    )


def _regions(row: RowMapping) -> tuple[Region, ...]:
    return tuple(Region(**it | {"box": tuple(it["box"])}) for it in row["regions"])
