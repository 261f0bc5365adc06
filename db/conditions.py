"""A user's CONDITION, which is SQL on the columns of video_summary, as the videos that meet it."""

from sqlalchemy import Engine

from stereoqc.db.query import Counting, read_only
from stereoqc.errors import ServiceError


def videos_where(engine: Engine, condition: str, method: str | None = None) -> list[int]:
    """Their ids in rising order, duplicates included. With `method`, it is met by that method's results.

    The condition runs as `sql` does, read-only and apart from the caller's transaction, and only numbers
    come back. Raises ServiceError if it is no condition.
    """
    # On lines of its own, so that a comment at its end hides nothing of ours.
    chosen = f"SELECT id FROM video_summary WHERE (\n{condition.strip().rstrip(';')}\n)"
    query = f"SELECT id FROM video_summary WHERE id IN ({chosen}) ORDER BY id"
    try:
        with read_only(engine, query, Counting(method)) as answer:
            return [row[0] for row in answer.rows]
    except ServiceError as error:
        raise ServiceError(
            f"Cannot use the condition {condition!r}. {error} "
            "Give SQL on the columns of video_summary, such as \"labels->>'camera' = 'R5'\"."
        ) from error
