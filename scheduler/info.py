"""A local video's details, from the NAME.info.json that yt-dlp writes beside it."""

import json
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from db.text import storable


def info_file(media: Path) -> Path:
    return media.with_suffix(".info.json")


def read_details(file: Path) -> dict[str, Any]:
    """Title, channel, view count and upload date; None for a field that is missing or makes no sense."""
    info = json.loads(file.read_bytes())
    if not isinstance(info, dict):
        raise ValueError("it holds no JSON object")
    return {
        "title": _text(info.get("title")),
        "channel": _text(info.get("channel")) or _text(info.get("uploader")),
        "view_count": _count(info.get("view_count")),
        "upload_date": _day(info.get("upload_date")) or _day_of(info.get("timestamp")),
    }


def _text(value: object) -> str | None:
    return storable(value) or None if isinstance(value, str) else None


def _count(value: Any) -> int | None:
    try:
        count = int(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return count if 0 <= count < 2**63 else None


def _day(value: object) -> date | None:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        return None


def _day_of(timestamp: Any) -> date | None:
    try:
        return datetime.fromtimestamp(timestamp, UTC).date()
    except (TypeError, ValueError, OverflowError, OSError):
        return None
