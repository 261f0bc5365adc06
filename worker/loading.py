"""Stored results, read back as they were measured."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, RowMapping, Table, select

from stereoqc.db.models import SAMPLE_COLUMNS, analyses, evidence, samples, shots, videos
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.regions import Region
from stereoqc.result import Evidence, Picture, Result, Sample, Shot, Status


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
