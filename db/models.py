"""The tables. They are private: users query the views, which stand in `views/`."""

from enum import StrEnum
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, REAL

from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.record import Scope

METRIC_COLUMNS = tuple(METRICS)
SAMPLE_COLUMNS = tuple(name for name, metric in METRICS.items() if metric.scope == Scope.FRAME)


class JobState(StrEnum):
    PENDING = "pending"  # waits for the scheduler
    QUEUED = "queued"  # a message has been sent
    RUNNING = "running"  # a worker holds the lease


metadata = MetaData()
Moment = DateTime(timezone=True)


def _ending() -> list[Column[Any]]:
    """How the last job of a video or listing ended."""
    return [
        *(Column(name, Text) for name in ("outcome", "reason", "failure_code", "message")),
        Column("repeat_reason", Text),  # why measuring again failed, while the outcome stays done
        Column("attempts", Integer, nullable=False, server_default="0"),
        Column("started_at", Moment),
        Column("finished_at", Moment),
    ]


def _shot_key() -> list[Column[Any]]:
    return [
        Column("video_id", BigInteger, primary_key=True),
        Column("start_frame", Integer, primary_key=True),
        Column("method", Text, primary_key=True, server_default="standard"),
    ]


def _part_of(table: str, *key: str) -> ForeignKeyConstraint:
    return ForeignKeyConstraint(key, [f"{table}.{it}" for it in key], ondelete="CASCADE", onupdate="CASCADE")


# One row: what holds for the whole corpus.
corpus = Table(
    "corpus",
    metadata,
    Column("id", Boolean, primary_key=True),
    Column("quota", BigInteger),  # of measured videos: `--limit`
    Column("paused", Boolean, nullable=False, server_default="false"),  # by the operator
    # Why YouTube is left alone, and until when; with no time, until the operator resumes.
    Column("youtube_pause", Text),
    Column("youtube_pause_detail", Text),
    Column("youtube_pause_until", Moment),
    Column("next_request_at", Moment, nullable=False, server_default=func.now()),
    # Since YouTube last served stereo: its rate limits and outages, and the videos for which it served none.
    Column("rate_limits", Integer, nullable=False, server_default="0"),
    Column("streak", ARRAY(BigInteger), nullable=False, server_default="{}"),
    Column("served_at", Moment, nullable=False, server_default=func.now()),  # see db/refusals.py
    Column("failing_videos", ARRAY(BigInteger), nullable=False, server_default="{}"),
    Column("failing_listings", ARRAY(BigInteger), nullable=False, server_default="{}"),
    Column("last_full_streak", ARRAY(BigInteger), nullable=False, server_default="{}"),
    Column("player_client", Text),  # the one that last served stereo
    Column("metrics_version", Integer, nullable=False, server_default="0"),  # what its workers must have
    Column("crawl_sample", Text),  # for videos on YouTube that are added without `--sample`
    Column("fetched_bytes", BigInteger, nullable=False, server_default="0"),  # for all that was measured
)

# Each worker renews its row every few seconds.
workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("seen_at", Moment, nullable=False),
)

videos = Table(
    "videos",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("key", Text, nullable=False, unique=True),  # the same however the video was found
    Column("source", Text, nullable=False),
    Column("path", LargeBinary),  # bytes, as a file name need not be text
    Column("youtube_id", Text),  # a video has this or a path, unless a public export brought it
    Column("fingerprint", Text),  # changes when the file does
    Column("options", JSONB, nullable=False),
    Column("title", Text),
    Column("channel", Text),
    Column("view_count", BigInteger),
    Column("upload_date", Date),
    Column("channel_id", Text),
    Column("duration_s", Double),  # as published
    Column("format", Text),
    Column("added_at", Moment, nullable=False, server_default=func.now()),
    *_ending(),
    Column("content", Text, index=True),  # a digest that a file keeps when it is moved or copied
    Column("url", Text),  # of a file: where it was published
    Column("tags", ARRAY(Text)),
    Column("description", Text),
    Column("license", Text),
    Column("labels", JSONB, nullable=False, server_default="{}"),
    Column("duplicate_of", ForeignKey("videos.id", ondelete="SET NULL"), index=True),
    Column("available", Boolean),  # on YouTube, as of refreshed_at
    Column("refreshed_at", Moment),
    Column("refresh_message", Text),
    Index("ix_videos_finished_at", "finished_at"),
)

# Crawled videos that were taken out, and that no listing is to bring back.
removals = Table(
    "removals",
    metadata,
    Column("key", Text, primary_key=True),
    Column("removed_at", Moment, nullable=False, server_default=func.now()),
)

# What a video looks like; see analysis/signature.py.
signatures = Table(
    "signatures",
    metadata,
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), primary_key=True),
    Column("outline", LargeBinary, nullable=False),
    Column("course", LargeBinary, nullable=False),
)

readings = Table(
    "readings",
    metadata,
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), primary_key=True),
    Column("read_at", Moment, primary_key=True, server_default=func.clock_timestamp()),
    Column("view_count", BigInteger, nullable=False),
)

# Searches, playlists and channels.
listings = Table(
    "listings",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("source", Text, nullable=False, unique=True),  # its URL
    Column("query", Text),  # only a search has one
    Column("pages", Integer),  # null: all
    Column("options", JSONB, nullable=False),  # for the videos that it finds
    *_ending(),
)

# Where and when a listing first showed a video.
search_hits = Table(
    "search_hits",
    metadata,
    Column("listing_id", ForeignKey("listings.id", ondelete="CASCADE"), primary_key=True),
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), primary_key=True, index=True),
    Column("page", Integer, nullable=False),
    Column("rank", Integer, nullable=False),
    Column("found_at", Moment, nullable=False, server_default=func.now()),
)

# Work still to do, on a video or a listing. A job is deleted in the transaction that stores its outcome.
jobs = Table(
    "jobs",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), unique=True),
    Column("listing_id", ForeignKey("listings.id", ondelete="CASCADE"), unique=True),
    Column("refreshed_id", ForeignKey("videos.id", ondelete="CASCADE"), unique=True),  # only its details
    Column("remote", Boolean, nullable=False),  # it asks YouTube
    Column("turn", Integer, nullable=False, server_default="0"),  # the video's best rank; 0 if named itself
    Column("may_be_flat", Boolean, nullable=False, server_default="false"),  # see worker/policy.py
    Column("replaces_result", Boolean, nullable=False),  # if so, it needs no room under the quota
    Column("state", Text, nullable=False, server_default=JobState.PENDING),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("token", Integer, nullable=False, server_default="0"),  # rises with every claim
    Column("not_before", Moment, nullable=False, server_default=func.now()),
    Column("refused_at", Moment),  # see db/refusals.py
    Column("deferrals", Integer, nullable=False, server_default="0"),  # in a row, for lack of disk
    Column("last_error", Text),
    Column("queued_at", Moment),
    Column("worker", Text),
    Column("pid", Integer),
    Column("started_at", Moment),
    Column("lease_expires_at", Moment),
    Column("done_s", Double),
    Column("total_s", Double),
    Column("done_bytes", BigInteger),  # these two only while it is being fetched
    Column("total_bytes", BigInteger),
    Column("waits_for_turn", Boolean, nullable=False, server_default="false"),  # see worker/turns.py
    Column("progressed_at", Moment),
    Column("notice", Text),  # what the metrics have to say, such as that they are being compiled
    Column("waits_for_file", Boolean, nullable=False, server_default="false"),  # last_error says why
    Column("missed_by", ARRAY(Text), nullable=False, server_default="{}"),  # workers that cannot see it
    Column("missing", Boolean, nullable=False, server_default="false"),  # the scheduler is yet to look
    Index("ix_jobs_missing", "id", postgresql_where=text("missing")),
    Index("ix_jobs_turn", "state", "remote", "replaces_result", "turn", "id"),
)

# One row for each video and each method that measured it.
analyses = Table(
    "analyses",
    metadata,
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), primary_key=True),
    Column("layout", Text),
    Column("projection", Text),
    Column("detected_by", Text),
    Column("identical_views", Boolean),
    Column("method", Text, primary_key=True),
    Column("latest", Boolean, nullable=False, server_default="true"),  # of one row for each video
    Column("content", Text),  # of the file, as it was measured
    Column("metrics_version", Integer, nullable=False),
    Column("duration_s", Double),
    Column("warnings", ARRAY(Text), nullable=False),
    Column("note_codes", ARRAY(Text), nullable=False, server_default="{}"),  # of each; none before 0.2
    Column("shots", Integer, nullable=False),
    Column("grades", JSONB, nullable=False),
    Column("limits", JSONB, nullable=False, server_default="{}"),  # warn and bad, by metric
    Column("squeeze", Text),
    Column("sample", Text),
    Column("fps", Double),
    Column("checked_s", Double),  # null: an older version measured it, and did not search for findings
    Column("unchecked", JSONB, nullable=False, server_default="[]"),
    Column("renditions", JSONB(none_as_null=True)),
    Column("fetched_bytes", BigInteger),
    *(Column(name, Double) for name in METRIC_COLUMNS),
    Index("ix_analyses_latest", "video_id", unique=True, postgresql_where=text("latest")),
)

shots = Table(
    "shots",
    metadata,
    *_shot_key(),
    _part_of("analyses", "video_id", "method"),
    Column("end_frame", Integer, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("samples", Integer, nullable=False),
    Column("regions", JSONB, nullable=False, server_default="[]"),
    Column("grades", JSONB, nullable=False),
    Column("turn_rate", Double),
    Column("travel", Double),
    Column("keyframes", Integer),
    *(Column(name, Double) for name in METRIC_COLUMNS),
)

# A column for each field of a Finding. A video's ids rise in the order of its result.
findings = Table(
    "findings",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("video_id", BigInteger, nullable=False),
    Column("method", Text, nullable=False, server_default="standard"),
    _part_of("analyses", "video_id", "method"),
    *(Column(name, Text, nullable=False) for name in ("kind", "grade", "text", "advice")),
    *(Column(name, Double, nullable=False) for name in ("start_s", "end_s", "peak_s")),
    *(Column(name, Integer, nullable=False) for name in ("start_frame", "end_frame")),
    Column("value", Double),
    Column("limit", Double),
    Column("unit", Text),
    Column("eye", Text),
    Column("box_px", ARRAY(Integer)),
    Column("picture", LargeBinary),
    Column("verdict", Text),
    Column("former_ids", ARRAY(BigInteger), nullable=False, server_default="{}"),  # before each requeue
    Index("ix_findings_start", "video_id", "start_frame"),
)

# A shot's samples as parallel arrays: four bytes a value, and out of the way of scans over shots.
samples = Table(
    "samples",
    metadata,
    *_shot_key(),
    _part_of("shots", "video_id", "start_frame", "method"),
    Column("frame", ARRAY(Integer), nullable=False),
    Column("time_s", ARRAY(REAL), nullable=False),
    *(Column(name, ARRAY(REAL), nullable=False) for name in SAMPLE_COLUMNS),
)

# Pictures of one frame of a shot, as parallel arrays. The video itself is gone once it is measured.
evidence = Table(
    "evidence",
    metadata,
    *_shot_key(),
    _part_of("shots", "video_id", "start_frame", "method"),
    Column("rank", Integer, nullable=False),  # the worst has 0
    Column("frame", Integer, nullable=False),
    Column("time_s", Double, nullable=False),
    Column("reasons", ARRAY(Text), nullable=False),
    Column("disparity_range", ARRAY(Double)),
    Column("kinds", ARRAY(Text), nullable=False),
    Column("jpegs", ARRAY(LargeBinary), nullable=False),
    Column("regions", JSONB, nullable=False, server_default="[]"),  # those to box on its left view
)
