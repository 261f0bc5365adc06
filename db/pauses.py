"""Pauses: the operator's, of all work, and those of YouTube work that a worker calls for."""

from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

from sqlalchemy import Connection, extract, func, select, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import void_messages
from stereoqc.db.models import corpus
from stereoqc.db.text import storable


class Cause(StrEnum):
    OPERATOR = "operator"
    RATE_LIMIT = "rate_limit"
    OUTAGE = "outage"
    DISK_SHORT = "disk_short"
    BOT_CHECK = "bot_check"
    BROKEN_CLIENT = "broken_client"


_SENTENCES = {
    Cause.OPERATOR: "All work is paused by `stereoqc pause`; `stereoqc resume` goes on.",
    Cause.RATE_LIMIT: "YouTube work is paused by a rate limit, and goes on by itself.",
    Cause.OUTAGE: "YouTube work is paused because one job after another failed, and goes on by itself. "
    "If it lasts, run `stereoqc doctor`. The last error: {}",
    Cause.DISK_SHORT: "YouTube work is paused until there is room on the disk. {}",
    Cause.BOT_CHECK: "YouTube work is paused by a bot check, and goes on by itself once that lifts. "
    "If it lasts, set STEREOQC_PROXY.",
    Cause.BROKEN_CLIENT: "YouTube work is paused because the client seems broken: {} It goes on by itself "
    "once stereo is served again. If it lasts, run `stereoqc doctor`.",
}


@dataclass(frozen=True)
class Pause:
    cause: Cause
    message: str  # for people
    seconds_left: float | None = None  # None: it lasts until `resume`


def pause(connection: Connection) -> None:
    """Hand out no more work. What is running finishes."""
    take_lock(connection, Lock.QUEUE)
    connection.execute(update(corpus).values(paused=True))
    void_messages(connection)


def resume(connection: Connection) -> None:
    """Lift every pause."""
    take_lock(connection, Lock.QUEUE)
    connection.execute(update(corpus).values(paused=False, youtube_pause=None, youtube_pause_until=None))


def read_pause(connection: Connection) -> Pause | None:
    """The pause in force. The operator's covers any other."""
    if connection.scalar(select(corpus.c.paused)):
        return Pause(Cause.OPERATOR, _SENTENCES[Cause.OPERATOR])
    return youtube_pause(connection)


def youtube_pause(connection: Connection) -> Pause | None:
    left = extract("epoch", corpus.c.youtube_pause_until - func.clock_timestamp())
    cause, detail, seconds = connection.execute(
        select(corpus.c.youtube_pause, corpus.c.youtube_pause_detail, left)
    ).one()
    if cause is None or seconds is None or seconds <= 0:  # older releases stored pauses with no end
        return None
    return Pause(Cause(cause), _SENTENCES[cause].format(detail), float(seconds))


def pause_youtube(connection: Connection, cause: Cause, detail: str, seconds: float) -> None:
    """Leave YouTube alone for `seconds`. A longer pause that is in force stays."""
    take_lock(connection, Lock.QUEUE)
    old = youtube_pause(connection)
    if old and seconds <= (old.seconds_left or 0):
        return
    until = func.clock_timestamp() + timedelta(seconds=seconds)
    connection.execute(
        update(corpus).values(
            youtube_pause=cause, youtube_pause_detail=storable(detail), youtube_pause_until=until
        )
    )
    void_messages(connection)
