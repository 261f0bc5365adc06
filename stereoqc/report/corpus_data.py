"""What the corpus report reads from the database: the videos that were measured alike, and the queries."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, text

from stereoqc.db.query import shipped_queries
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.grades import GRADES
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
_SIDES = ("near_parallax", "far_parallax", "negative_parallax", "positive_parallax")
# A swap turns these round. A video's own near and far parallax include its swapped shots, and in results of
# older versions all four do.
_UNSWAPPED_PARALLAX = text(
    "SELECT video_id, "
    + ", ".join(
        f"sum({name} * seconds) / sum(seconds) FILTER (WHERE {name} IS NOT NULL) AS {name}" for name in _SIDES
    )
    + " FROM shot_summary, greatest(end_s - start_s, 0.001) AS seconds "
    f"WHERE video_id = ANY(:ids) AND coalesce(channel_mismatch, 0) <= {SWAPPED} GROUP BY video_id"
)


@dataclass(frozen=True)
class Corpus:
    """Lists hold the rows of the shipped query of that name; all but the funnel, of this method alone."""

    method: str
    metrics_version: int
    videos: list[Row]  # of video_summary, the most viewed first
    left_out: list[Row]  # the other rows of `methods`
    not_searched: int  # videos that an older version measured, shown or left out
    funnel: list[Row]
    findings_by_kind: list[Row]
    severe_share: list[Row]
    depth_budget: list[Row]
    swapped_shots: list[Row]
    percentiles: dict[str, list[Row]]  # by variable

    @property
    def metrics(self) -> dict[str, Metric]:
        return metrics_of(self.method)

    @property
    def searched(self) -> list[Row]:
        """The videos that were searched for findings, however little of them could be checked."""
        return [video for video in self.videos if video["checked_s"] is not None]

    @property
    def found_kinds(self) -> list[Row]:
        """The rows of `findings_by_kind` for the kinds that were found, the commonest first."""
        return [row for row in self.findings_by_kind if row["kind"] != "any" and row["videos"]]


def read_corpus(connection: Connection, method: str | None, version: int | None) -> Corpus:
    """Of the commonest method and version among those asked for."""
    queries = shipped_queries()

    def run(name: str) -> list[Row]:
        return [dict(row) for row in connection.execute(text(queries[name])).mappings()]

    kinds = run("methods")
    kind = _choose(kinds, method, version)

    def alike(name: str) -> list[Row]:
        return [row for row in run(name) if _kind(row) == kind]

    return Corpus(
        *kind,
        videos=_read_videos(connection, *kind),
        left_out=[row for row in kinds if _kind(row) != kind],
        not_searched=sum(row["not_searched"] for row in kinds),
        funnel=run("funnel"),
        findings_by_kind=alike("findings_by_kind"),
        severe_share=alike("severe_share"),
        depth_budget=alike("depth_budget"),
        swapped_shots=alike("swapped_shots"),
        percentiles={against: alike(name) for against, name in _PERCENTILE_QUERIES.items()},
    )


def _read_videos(connection: Connection, method: str, version: int) -> list[Row]:
    """With no duration for a photo, and with no value or grade for what is only the symptom of a swap."""
    videos = list(map(dict, connection.execute(_VIDEOS, {"method": method, "version": version}).mappings()))
    ids = [video["id"] for video in videos if video["channel_mismatch"]]
    unswapped = {row.video_id: row for row in connection.execute(_UNSWAPPED_PARALLAX, {"ids": ids})}
    for video in videos:
        video["grades"] = video["fault_grades"]
        video["grade"] = max(video["grades"].values(), key=GRADES.index, default=None)
        if video["photo"]:
            video["duration_s"] = None
        if video["channel_mismatch"]:
            video.update({name: getattr(unswapped.get(video["id"]), name, None) for name in _SIDES})
    return videos


def checked_time(corpus: Corpus) -> tuple[float, float]:
    """The seconds in which the views could be compared, and the running time of all videos but photos."""
    timed = [video for video in corpus.videos if video["duration_s"]]
    return sum(video["checked_s"] or 0 for video in timed), sum(video["duration_s"] for video in timed)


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
    """How common channel mismatch is: swapped views, depth conflicts, and either."""
    swapped = {
        v["id"]: v["grades"].get("channel_mismatch", "ok") != "ok"
        for v in corpus.videos
        if counts_for(v, "channel_mismatch")
    }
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
