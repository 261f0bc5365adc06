"""From what the user typed to the videos and listings of the corpus that it names."""

import os
import re
from pathlib import Path

from sqlalchemy import Connection

from stereoqc.db.failures import Choice, by_id, by_listing_url, by_path, by_youtube_id
from stereoqc.db.text import storable
from stereoqc.scheduler.sources import SourceError, find_on_youtube, is_remote
from stereoqc.youtube import urls


def named(connection: Connection, name: str) -> Choice:
    """A word such as 20240101123 could be a row, a YouTube id or a file: the first that exists counts."""
    text = storable(name).strip()
    if is_remote(text):
        try:
            named = find_on_youtube(text, pages=1)
        except SourceError:
            return Choice()
        if video := urls.video_id(text):
            return by_youtube_id(connection, video)
        return by_listing_url(connection, [listing.source for listing in named])
    if re.fullmatch("[0-9]{1,19}", text) and (found := by_id(connection, int(text))):
        return found
    if urls.is_video_id(text) and (found := by_youtube_id(connection, text)):
        return found
    if not text:  # as a path it would be this folder
        return Choice()
    # A link is stored under its own name, and the file may be gone by now.
    own_name = Path(os.path.realpath(Path(name).parent), Path(name).name)
    return by_path(connection, bytes(own_name)) or by_path(connection, os.fsencode(os.path.realpath(name)))
