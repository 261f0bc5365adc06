"""What the corpus report reads from the database: the videos that were measured alike, and the queries."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, text

from stereoqc.db.query import shipped_queries
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.metrics.record import Metric
from stereoqc.report.trends import Row, counts_for

# The paper's choice.
ARTIFACTS = ("vertical_shift", "scale", "rotation", "color_mismatch", "sharpness_mismatch", "temporal_shift")
MOST_VIEWED = 50  # as in swapped_shots.sql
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
class Corpus:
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


def read_corpus(connection: Connection, method: str | None, version: int | None) -> Corpus:
    """Of the commonest method and version among those asked for."""
    queries = shipped_queries()

    def run(name: str) -> list[Row]:
        return [dict(row) for row in connection.execute(text(queries[name])).mappings()]

    kinds = run("methods")
    kind = _choose(kinds, method, version)

    def alike(name: str) -> list[Row]:
        return [row for row in run(name) if _kind(row) == kind]

    videos = connection.execute(_VIDEOS, {"method": kind[0], "version": kind[1]}).mappings()
    return Corpus(
        *kind,
        videos=[dict(video) | ({"duration_s": None} if video["photo"] else {}) for video in videos],
        left_out=[row for row in kinds if _kind(row) != kind],
        funnel=run("funnel"),
        severe_share=alike("severe_share"),
        depth_budget=alike("depth_budget"),
        swapped_shots=alike("swapped_shots"),
        percentiles={against: alike(name) for against, name in _PERCENTILE_QUERIES.items()},
    )


def classified(corpus: Corpus) -> list[Row]:
    return [row for row in corpus.depth_budget if row["shots"] and not row["identical_views"]]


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


@dataclass(frozen=True)
class Tally:
    judged: int  # the videos in which it was looked for
    videos: int
    top_videos: int  # this and the next are among the most viewed
    top_shots: int


class Tallies(NamedTuple):
    swapped: Tally
    conflicts: Tally
    either: Tally
    has_top: bool  # whether the most viewed are only some of the videos with a view count


def tallies(corpus: Corpus) -> Tallies:
    """How common channel mismatch is: whole swapped shots, depth conflicts, and either."""
    swapped = {v["id"]: v["channel_mismatch"] > 0 for v in corpus.videos if counts_for(v, "channel_mismatch")}
    # A title can lie behind a picture that has no depth, so identical views count here.
    conflicts = {v["id"]: v["depth_conflict"] != "ok" for v in corpus.videos if v["depth_conflict"]}
    either = {id_: swapped.get(id_, False) or conflicts.get(id_, False) for id_ in swapped | conflicts}
    shots = corpus.swapped_shots
    return Tallies(
        _tally(swapped, [shot for shot in shots if shot["swapped"]]),
        _tally(conflicts, [shot for shot in shots if shot["depth_conflict"] in ("warn", "bad")]),
        _tally(either, shots),
        sum(video["view_count"] is not None for video in corpus.videos) > MOST_VIEWED,
    )


def _tally(found: dict[int, bool], top_shots: list[Row]) -> Tally:
    return Tally(len(found), sum(found.values()), len({shot["id"] for shot in top_shots}), len(top_shots))
