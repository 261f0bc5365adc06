"""The user's own labels on videos."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection, text

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.text import storable

Labels = Mapping[str, str | None]

_SET = text("""
    UPDATE videos SET labels = jsonb_strip_nulls(labels || given.value)
    FROM jsonb_each(CAST(:labels AS jsonb)) AS given WHERE id = given.key::bigint
""")


def set_labels(connection: Connection, by_video: Mapping[int, Labels]) -> int:
    """None takes a label off, and labels that are not named stay. Gives the number of videos."""
    take_lock(connection, Lock.QUEUE)  # like all who change many videos, or two could deadlock
    plain = {
        video: {storable(key): value and storable(value) for key, value in labels.items()}
        for video, labels in by_video.items()
    }
    return connection.execute(_SET, {"labels": json.dumps(plain)}).rowcount
