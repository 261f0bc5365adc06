"""Merging an export's tables into the corpus. What the corpus has stays, and what it lacks is added.

Each table is first staged as `theirs_NAME`. Their ids are raised past all that the corpus has ever used,
so an empty corpus keeps them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, text

from stereoqc.db import verdicts
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import queue_listings, queue_videos
from stereoqc.db.readings import queue_refresh

_DETAILS = "title channel channel_id view_count upload_date url tags description license"
_ENDING = "outcome reason failure_code message repeat_reason attempts started_at finished_at format options"
_SAME_FINDING = ("method", "kind", "start_frame", "end_frame", "eye", "box_px")


@dataclass(frozen=True)
class Merged:
    new: int
    known: int
    results: int  # that known videos gained
    disputed: int  # labels and verdicts on which the two differ
    unmarked: list[int]  # videos that may be duplicates of ones that they have not been compared with


def stage(connection: Connection, table: str, columns: Sequence[str], batches: Iterable[Any]) -> None:
    """`batches` are files of CSV. The caller has checked the names of the table and its columns."""
    raw: Any = connection.connection
    names = ", ".join(f'"{column}"' for column in columns)
    with raw.cursor() as cursor:
        cursor.execute(
            f"CREATE TEMP TABLE theirs_{table} ON COMMIT DROP AS SELECT {names} FROM {table} LIMIT 0"
        )
        for batch in batches:
            cursor.copy_expert(f"COPY theirs_{table} FROM STDIN (FORMAT csv)", batch, size=2**20)
        cursor.execute(f"ANALYZE theirs_{table}")


def staged_addresses(connection: Connection) -> tuple[Sequence[Row[Any, Any, Any]], Sequence[str]]:
    """What workers would ask YouTube for: each video's `youtube_id`, `key` and `source`, and the listings."""
    crawled = "SELECT youtube_id, key, source FROM theirs_videos WHERE youtube_id IS NOT NULL"
    return _run(connection, crawled).all(), _run(
        connection, "SELECT source FROM theirs_listings"
    ).scalars().all()


def merge(connection: Connection) -> Merged:
    take_lock(connection, Lock.QUEUE)
    last = {table: _last_id(connection, table) for table in ("videos", "listings", "findings")}
    was_empty = not _run(connection, "SELECT EXISTS (SELECT FROM videos)").scalar()
    new, known = _pair_videos(connection, last["videos"])
    disputed = _merge_videos(connection)
    _merge_listings(connection, last["listings"])
    disputed += _merge_verdicts(connection)
    gained = _merge_results(connection, last["findings"])
    _merge_jobs(connection, last["listings"])
    settings = "crawl_sample = coalesce(c.crawl_sample, t.crawl_sample)"
    if was_empty:
        settings += ", quota = coalesce(c.quota, t.quota), fetched_bytes = t.fetched_bytes"
    _run(connection, f"UPDATE corpus c SET {settings} FROM theirs_corpus t")
    # Within one corpus the marks hold, unless the original was left out of the export.
    unmarked = f"""
        SELECT DISTINCT v.id
        FROM gained g JOIN videos v ON v.id = g.ours JOIN theirs_videos t ON t.id = g.theirs
        WHERE v.duplicate_of IS NULL AND ({not was_empty} OR t.duplicate_of IS NOT NULL)
    """
    merged = Merged(new, known, gained, disputed, list(_run(connection, unmarked).scalars()))
    for table, used in last.items():  # last, as no rollback undoes it
        sequence = f"pg_get_serial_sequence('{table}', 'id')"
        _run(connection, f"SELECT setval({sequence}, max(id)) FROM {table} HAVING max(id) > {used}")
    return merged


def _pair_videos(connection: Connection, last_id: int) -> tuple[int, int]:
    """Make `pairs`, and count the new and the known. A file is known by its path, else its content."""
    files = "SELECT id, key, content, split_part(fingerprint, ':', 1) AS size FROM {} ORDER BY id"
    ours = {row.key: row for row in _run(connection, files.format("videos"))}
    theirs = _run(connection, files.format("theirs_videos")).all()
    keys, paired = {}, {}
    for row in theirs:
        # Two machines may each have a file of their own under one path.
        clash = row.key in ours and _differ(ours[row.key], row)
        keys[row.id] = f"{row.key}:{row.content or row.size}" if clash else row.key
        if keys[row.id] in ours:
            paired[row.id] = ours[keys[row.id]].id
    free, taken = defaultdict(list), set(paired.values())
    for row in ours.values():
        if row.content and row.id not in taken:
            free[row.content].append(row.id)
    for row in theirs:
        if row.id not in paired and free[row.content]:
            paired[row.id] = free[row.content].pop(0)
    pairs = """
        CREATE TEMP TABLE pairs ON COMMIT DROP AS
        SELECT theirs, coalesce(ours, theirs + :last) AS ours, ours IS NULL AS is_new, key
        FROM unnest(CAST(:theirs AS bigint[]), CAST(:ours AS bigint[]), CAST(:keys AS text[]))
            AS p (theirs, ours, key);
        ANALYZE pairs
    """
    lists = {"theirs": list(keys), "ours": [paired.get(it) for it in keys], "keys": list(keys.values())}
    connection.execute(text(pairs), lists | {"last": last_id})
    return len(theirs) - len(paired), len(paired)


def _differ(ours: Row[Any], theirs: Row[Any]) -> bool:
    """Of a file that an older version added, only the size is known."""
    if ours.content and theirs.content:
        return ours.content != theirs.content
    return bool(ours.size and theirs.size and ours.size != theirs.size)


def _merge_videos(connection: Connection) -> int:
    """Gives the number of labels that differ."""
    paired = "JOIN pairs p ON p.theirs = t.id"
    # Their original may be a duplicate here.
    original = "coalesce((SELECT duplicate_of FROM videos WHERE id = o.ours), o.ours)"
    new = f"{paired} AND p.is_new LEFT JOIN pairs o ON o.theirs = t.duplicate_of"
    _insert(connection, "videos", new, id="p.ours", key="p.key", duplicate_of=original)
    differing = f"""
        SELECT count(*)
        FROM theirs_videos t {paired} JOIN videos v ON v.id = p.ours, jsonb_each(t.labels) AS label
        WHERE v.labels->label.key <> label.value
    """
    disputed = _run(connection, differing).scalar_one()
    details = ", ".join(f"{name} = coalesce(v.{name}, t.{name})" for name in _DETAILS.split())
    _run(
        connection,
        f"""UPDATE videos v SET labels = t.labels || v.labels, {details}
        FROM theirs_videos t {paired} WHERE v.id = p.ours AND NOT p.is_new""",
    )
    _run(
        connection,
        """UPDATE videos v SET view_count = t.view_count FROM pairs p JOIN (
            SELECT DISTINCT ON (video_id) * FROM theirs_readings ORDER BY video_id, read_at DESC
        ) AS t ON t.video_id = p.theirs AND NOT p.is_new
        WHERE v.id = p.ours AND t.read_at > ALL (SELECT read_at FROM readings WHERE video_id = v.id)""",
    )
    _insert(connection, "readings", "JOIN pairs p ON p.theirs = t.video_id", if_new=True, video_id="p.ours")
    _insert(connection, "removals", "", if_new=True)
    _run(connection, "DELETE FROM removals r USING videos v WHERE v.key = r.key")
    return disputed


def _merge_listings(connection: Connection, last_id: int) -> None:
    _insert(connection, "listings", "", if_new=True, id=f"t.id + {last_id}")
    hits = """JOIN pairs p ON p.theirs = t.video_id
        JOIN theirs_listings tl ON tl.id = t.listing_id JOIN listings l ON l.source = tl.source"""
    _insert(connection, "search_hits", hits, if_new=True, video_id="p.ours", listing_id="l.id")


def _merge_verdicts(connection: Connection) -> int:
    """On findings that both have. Gives the number that differ."""
    ours, theirs = (", ".join(f"{alias}.{name}" for name in _SAME_FINDING) for alias in "ft")
    both = f"""
        SELECT f.id, f.verdict AS ours, t.verdict AS theirs
        FROM theirs_findings t JOIN pairs p ON p.theirs = t.video_id JOIN findings f ON f.video_id = p.ours
        WHERE t.verdict IS NOT NULL AND ({ours}) IS NOT DISTINCT FROM ({theirs})
    """
    rows = _run(connection, both).all()
    verdicts.set_verdicts(connection, {row.id: row.theirs for row in rows if not row.ours})
    return sum(row.ours not in (None, row.theirs) for row in rows)


def _merge_results(connection: Connection, last_finding: int) -> int:
    """Those by a method that has not measured the video here. Gives the number that known videos gained."""
    _run(
        connection,
        """CREATE TEMP TABLE gained ON COMMIT DROP AS
        SELECT p.*, t.method, NOT EXISTS (SELECT FROM analyses WHERE video_id = p.ours) AS is_first
        FROM theirs_analyses t JOIN pairs p ON p.theirs = t.video_id
        WHERE NOT EXISTS (SELECT FROM analyses a WHERE (a.video_id, a.method) = (p.ours, t.method));
        ANALYZE gained""",
    )
    gained = "JOIN gained g ON (g.theirs, g.method) = (t.video_id, t.method)"
    _insert(connection, "analyses", gained, video_id="g.ours", latest="t.latest AND g.is_first")
    for table in ("shots", "samples", "evidence"):
        _insert(connection, table, gained, video_id="g.ours")
    former_ids = "'{}'" if last_finding else "t.former_ids"  # which would name other findings here
    _insert(
        connection, "findings", gained, video_id="g.ours", id=f"t.id + {last_finding}", former_ids=former_ids
    )
    _insert(connection, "signatures", "JOIN pairs p ON p.theirs = t.video_id", if_new=True, video_id="p.ours")

    # A video that had no result here is done now, and need not be measured.
    first = "SELECT theirs, ours FROM gained WHERE is_first AND NOT is_new"
    ending = ", ".join(f"{name} = t.{name}" for name in _ENDING.split())
    _run(connection, f"DELETE FROM jobs j USING ({first}) AS g WHERE j.video_id = g.ours")
    _run(
        connection,
        f"""UPDATE videos v SET {ending}
        FROM ({first}) AS g JOIN theirs_videos t ON t.id = g.theirs WHERE v.id = g.ours""",
    )
    return _run(connection, "SELECT count(*) FROM gained WHERE NOT is_new").scalar_one()


def _merge_jobs(connection: Connection, last_listing: int) -> None:
    """What was still to be done for the new videos and listings."""
    new = "theirs_jobs t JOIN pairs p ON p.is_new AND p.theirs = t.{}"
    queue_videos(connection, _run(connection, f"SELECT ours FROM {new.format('video_id')}").scalars())
    _run(
        connection,
        f"""UPDATE jobs j SET attempts = t.attempts, last_error = t.last_error
        FROM {new.format("video_id")} WHERE j.video_id = p.ours""",
    )
    queue_refresh(
        connection, _run(connection, f"SELECT ours FROM {new.format('refreshed_id')}").scalars().all()
    )
    unread = f"SELECT listing_id + {last_listing} FROM theirs_jobs WHERE listing_id IS NOT NULL"
    queue_listings(connection, _run(connection, unread).scalars())


def _insert(connection: Connection, table: str, rest: str, if_new: bool = False, **changed: str) -> None:
    """The staged rows, as `t`, with some columns changed. With `if_new`, those that we have are left."""
    columns = list(_run(connection, f"SELECT * FROM theirs_{table} LIMIT 0").keys())
    names = ", ".join(f'"{name}"' for name in columns)
    values = ", ".join(changed.get(name, f't."{name}"') for name in columns)
    conflict = "ON CONFLICT DO NOTHING" if if_new else ""
    _run(connection, f"INSERT INTO {table} ({names}) SELECT {values} FROM theirs_{table} t {rest} {conflict}")


def _last_id(connection: Connection, table: str) -> int:
    """Also of rows that are gone, so that no id ever names two things."""
    used = f"pg_sequence_last_value(pg_get_serial_sequence('{table}', 'id'))"
    return _run(connection, f"SELECT greatest({used}, max(id), 0) FROM {table}").scalar_one()


def _run(connection: Connection, statement: str) -> Any:
    return connection.exec_driver_sql(statement)
