"""Pauses: the operator's, of all work, and those of YouTube work that a worker calls for."""

from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

from sqlalchemy import Connection, extract, func, select, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import void_messages
from stereoqc.db.models import corpus
from stereoqc.db.text import storable
from stereoqc.notes import Note


class Cause(StrEnum):
    OPERATOR = "operator"
    RATE_LIMIT = "rate_limit"
    OUTAGE = "outage"
    DISK_SHORT = "disk_short"
    BOT_CHECK = "bot_check"
    BROKEN_CLIENT = "broken_client"


@dataclass(frozen=True)
class Pause:
    cause: Cause
    detail: str | None = None  # the failure that led to it
    seconds_left: float | None = None  # None: it lasts until `resume`

    @property
    def message(self) -> str:
        return {
            Cause.OPERATOR: Note("paused_by_operator"),
            Cause.RATE_LIMIT: Note("paused_by_rate_limit"),
            Cause.OUTAGE: Note("paused_by_outage", detail=self.detail),
            Cause.DISK_SHORT: Note("paused_by_short_disk", detail=self.detail),
            Cause.BOT_CHECK: Note("paused_by_bot_check"),
            Cause.BROKEN_CLIENT: Note("paused_by_broken_client", detail=self.detail),
        }[self.cause].text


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
    return Pause(Cause.OPERATOR) if connection.scalar(select(corpus.c.paused)) else youtube_pause(connection)


def youtube_pause(connection: Connection) -> Pause | None:
    left = extract("epoch", corpus.c.youtube_pause_until - func.clock_timestamp())
    cause, detail, seconds = connection.execute(
        select(corpus.c.youtube_pause, corpus.c.youtube_pause_detail, left)
    ).one()
    if cause is None or seconds is None or seconds <= 0:  # older releases stored pauses with no end
        return None
    return Pause(Cause(cause), detail, float(seconds))


def pause_youtube(connection: Connection, cause: Cause, detail: str, seconds: float) -> None:
    """Leave YouTube alone for `seconds`. A longer pause that is in force stays."""
    take_lock(connection, Lock.QUEUE)
    old = youtube_pause(connection)
    if old and seconds <= (old.seconds_left or 0):
        return
    until = func.clock_timestamp() + timedelta(seconds=seconds)
    paused = update(corpus).values(youtube_pause=cause, youtube_pause_until=until)
    connection.execute(paused.values(youtube_pause_detail=storable(detail)))
    void_messages(connection)
