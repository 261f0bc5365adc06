"""The tables. They are private: users query the views, which the migrations define."""

from enum import StrEnum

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
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, REAL

METRIC_COLUMNS = (
    "near_parallax",
    "far_parallax",
    "negative_parallax",
    "positive_parallax",
    "depth_budget",
    "vertical_shift",
    "rotation",
    "scale",
    "color_mismatch",
    "sharpness_mismatch",
    "channel_mismatch",
)


class JobState(StrEnum):
    PENDING = "pending"  # waits for the scheduler
    QUEUED = "queued"  # a message has been sent
    RUNNING = "running"  # a worker holds the lease


metadata = MetaData()
Moment = DateTime(timezone=True)

# One row: what holds for the whole corpus.
corpus = Table(
    "corpus",
    metadata,
    Column("id", Boolean, primary_key=True),
    Column("video_limit", BigInteger),
)

videos = Table(
    "videos",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("key", Text, nullable=False, unique=True),  # the same however the video was found
    Column("source", Text, nullable=False),
    Column("path", LargeBinary),  # bytes, as a file name need not be text
    Column("fingerprint", Text),  # changes when the file does
    Column("options", JSONB, nullable=False),
    Column("title", Text),
    Column("channel", Text),
    Column("view_count", BigInteger),
    Column("upload_date", Date),
    Column("added_at", Moment, nullable=False, server_default=func.now()),
    # How the last job ended.
    Column("outcome", Text),
    Column("reason", Text),
    Column("message", Text),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("started_at", Moment),
    Column("finished_at", Moment, index=True),
)

# Work still to do. A job is deleted in the transaction that stores its outcome.
jobs = Table(
    "jobs",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), nullable=False, unique=True),
    Column("replaces_result", Boolean, nullable=False),  # if so, it needs no room under the limit
    Column("state", Text, nullable=False, server_default=JobState.PENDING),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("token", Integer, nullable=False, server_default="0"),  # rises with every claim
    Column("not_before", Moment, nullable=False, server_default=func.now()),
    Column("last_error", Text),
    Column("queued_at", Moment),
    Column("worker", Text),
    Column("pid", Integer),
    Column("started_at", Moment),
    Column("lease_expires_at", Moment),
    Column("done_s", Double),
    Column("total_s", Double),
    Column("progressed_at", Moment),
    Index("ix_jobs_turn", "state", "replaces_result", "id"),
)

# One row for each measured video.
analyses = Table(
    "analyses",
    metadata,
    Column("video_id", ForeignKey("videos.id", ondelete="CASCADE"), primary_key=True),
    Column("layout", Text),
    Column("projection", Text),
    Column("detected_by", Text),
    Column("identical_views", Boolean),
    Column("method", Text, nullable=False),
    Column("metrics_version", Integer, nullable=False),
    Column("duration_s", Double),
    Column("warnings", ARRAY(Text), nullable=False),
    Column("shots", Integer, nullable=False),
    Column("grades", JSONB, nullable=False),
    *(Column(name, Double) for name in METRIC_COLUMNS),
)

shots = Table(
    "shots",
    metadata,
    Column("video_id", ForeignKey("analyses.video_id", ondelete="CASCADE"), primary_key=True),
    Column("start_frame", Integer, primary_key=True),
    Column("end_frame", Integer, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("samples", Integer, nullable=False),
    Column("grades", JSONB, nullable=False),
    *(Column(name, Double) for name in METRIC_COLUMNS),
)

# A shot's samples as parallel arrays: four bytes a value, and out of the way of scans over shots.
samples = Table(
    "samples",
    metadata,
    Column("video_id", BigInteger, primary_key=True),
    Column("start_frame", Integer, primary_key=True),
    Column("frame", ARRAY(Integer), nullable=False),
    Column("time_s", ARRAY(REAL), nullable=False),
    *(Column(name, ARRAY(REAL), nullable=False) for name in METRIC_COLUMNS),
    ForeignKeyConstraint(
        ["video_id", "start_frame"], [shots.c.video_id, shots.c.start_frame], ondelete="CASCADE"
    ),
)
