"""The rows of local files: where each is, and what it holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, select, update

from stereoqc.db.corpus import Candidate, among, queue_videos
from stereoqc.db.models import analyses, jobs, videos

DETAILS = ("title", "channel", "view_count", "upload_date", "url", "tags", "description", "license")


def read_files(connection: Connection) -> Sequence[Row[Any]]:
    columns = (videos.c[name] for name in ("id", "key", "source", "path", "fingerprint", "content", *DETAILS))
    return connection.execute(
        select(*columns).where(videos.c.youtube_id.is_(None)).order_by(videos.c.id)
    ).all()


def move_files(connection: Connection, moves: Mapping[int, Candidate]) -> None:
    """By id, each video's new place. One with no result, or with a job under way, is queued afresh there."""
    if not moves:
        return
    moved = among(videos.c.id, moves)
    connection.execute(update(videos).where(moved).values(key="moving:" + videos.c.key))  # two may swap
    rows = [
        {"video": video, "key": to.key, "source": to.source, "path": to.path, "fingerprint": to.fingerprint}
        for video, to in moves.items()
    ]
    connection.execute(update(videos).where(videos.c.id == bindparam("video")), rows)
    queued = connection.scalars(delete(jobs).where(among(jobs.c.video_id, moves)).returning(jobs.c.video_id))
    # A new name may say what the old one did not, such as the layout.
    unmeasured = connection.scalars(select(videos.c.id).where(moved, videos.c.outcome != "done"))
    queue_videos(connection, [*queued, *unmeasured])


def note_contents(connection: Connection, contents: Mapping[str, str]) -> None:
    """By key, what each file holds now."""
    if rows := [{"file": key, "content": content} for key, content in contents.items()]:
        connection.execute(update(videos).where(videos.c.key == bindparam("file")), rows)


def note_measured_contents(connection: Connection, contents: Mapping[int, str]) -> None:
    """By id, what a file held when it was measured, for results that were stored without that."""
    if rows := [{"video": video, "content": content} for video, content in contents.items()]:
        unknown = analyses.c.content.is_(None) & (analyses.c.video_id == bindparam("video"))
        connection.execute(update(analyses).where(unknown), rows)
