"""What the study reads from the database: the videos that were measured alike, and the shipped queries."""

from dataclasses import dataclass

from sqlalchemy import Connection, text

from stereoqc.db.query import shipped_queries
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.metrics.record import Metric
from stereoqc.report.trends import Row

ARTIFACTS = ("vertical_shift", "scale", "rotation", "color_mismatch", "sharpness_mismatch", "temporal_shift")
_PERCENTILE_QUERIES = {
    "view_count": "artifacts_by_views",
    "upload_date": "artifacts_by_month",
    "duration_s": "artifacts_by_duration",
}
_VIDEOS = text(
    "SELECT *, shots = 1 AND (SELECT max(end_frame) FROM shot_summary WHERE video_id = id) = 1 AS photo "
    "FROM video_summary WHERE method = :method AND metrics_version = :version "
    "ORDER BY view_count DESC NULLS LAST, id"
)


@dataclass(frozen=True)
class Study:
    """Lists hold the rows of the shipped query of that name; all but the funnel, of this method alone."""

    method: str
    metrics_version: int
    videos: list[Row]  # of video_summary, the most viewed first
    left_out: list[Row]  # the other rows of `methods`
    funnel: list[Row]
    severe_share: list[Row]
    depth_budget: list[Row]
    swapped_shots: list[Row]
    percentiles: dict[str, list[Row]]  # by variable

    @property
    def metrics(self) -> dict[str, Metric]:
        return metrics_of(self.method)


def read_study(connection: Connection, method: str | None, version: int | None) -> Study:
    """Of the commonest method and version among those asked for."""
    queries = shipped_queries()

    def run(name: str) -> list[Row]:
        return [dict(row) for row in connection.execute(text(queries[name])).mappings()]

    kinds = run("methods")
    kind = _choose(kinds, method, version)

    def alike(name: str) -> list[Row]:
        return [row for row in run(name) if _kind(row) == kind]

    videos = connection.execute(_VIDEOS, {"method": kind[0], "version": kind[1]}).mappings()
    return Study(
        *kind,
        videos=[dict(video) | ({"duration_s": None} if video["photo"] else {}) for video in videos],
        left_out=[row for row in kinds if _kind(row) != kind],
        funnel=run("funnel"),
        severe_share=alike("severe_share"),
        depth_budget=alike("depth_budget"),
        swapped_shots=alike("swapped_shots"),
        percentiles={against: alike(name) for against, name in _PERCENTILE_QUERIES.items()},
    )


def describe(kinds: list[Row]) -> str:
    return ", ".join(
        f"{row['videos']:,} by {row['method']} version {row['metrics_version']}" for row in kinds
    )


def _kind(row: Row) -> tuple[str, int]:
    return row["method"], row["metrics_version"]


def _choose(kinds: list[Row], method: str | None, version: int | None) -> tuple[str, int]:
    if not kinds:
        return method or "standard", version or METRICS_VERSION
    wanted = [
        row for row in kinds if method in (None, row["method"]) and version in (None, row["metrics_version"])
    ]
    if not wanted:
        raise ServiceError(
            f"No video was measured with that --method and --metrics-version. There are {describe(kinds)}."
        )
    return _kind(
        max(wanted, key=lambda row: (row["videos"], row["metrics_version"], row["method"] == "standard"))
    )
