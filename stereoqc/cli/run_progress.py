"""What `run` shows: a line for each video as it ends, bars on a terminal, and the summary."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Self

from rich.progress import BarColumn, Progress, TaskID, TextColumn
from rich.table import Column
from sqlalchemy import Connection, Engine, Row

from stereoqc.cli.status import counts_in_words, duration, transfer
from stereoqc.cli.terminal import printable, say, stderr
from stereoqc.db.status import (
    CorpusStatus,
    count_duplicates,
    database_time,
    finished_since,
    listed_since,
    notices,
    read_status,
    refreshed_since,
    waiting_since,
)
from stereoqc.labels import count

# A video is stamped a moment before its commit shows, so each look goes this far back.
COMMIT_LAG = timedelta(seconds=30)
MOST_BARS = 12


class RunProgress:
    def __init__(self, engine: Engine) -> None:
        self.finished: dict[int, str] = {}  # video id to status
        self._finished_at: dict[int, datetime] = {}  # a video that is queued afresh ends twice
        self.listed: set[int] = set()
        self._waiting: set[int] = set()
        self._notices: set[str] = set()
        with engine.connect() as connection:
            self._began = self._since = database_time(connection)
            self._to_refresh = read_status(connection).to_refresh
        self._clock = time.monotonic()
        self._bars = Progress(
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=32)),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[note]}", markup=False),
            console=stderr(),
            transient=True,
            refresh_per_second=4,
            disable=not stderr().is_interactive,
        )
        self._overall = self._bars.add_task("Corpus", total=None, note="starting")
        self._videos: dict[int, TaskID] = {}

    def __enter__(self) -> Self:
        if not self._bars.disable:
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def observe(self, connection: Connection) -> None:
        for notice in notices(connection) - self._notices:
            self._notices.add(notice)
            say(notice)
        for listing in listed_since(connection, self._began):
            if listing.id in self.listed:
                continue
            self.listed.add(listing.id)
            name = listing.source if listing.query is None else f"youtube:{listing.query}"
            if listing.outcome == "done":
                say(f"listed  {name}: {listing.found:,} video{'' if listing.found == 1 else 's'}")
            else:
                say(f"{listing.outcome:<7} {name}: {listing.message}", style="red")
        for video in waiting_since(connection, self._began):
            if video.id not in self._waiting:
                self._waiting.add(video.id)
                say(f"waiting {video.source}: {video.last_error}", style="yellow")
        for video in finished_since(connection, self._since):
            self._since = max(self._began, video.finished_at - COMMIT_LAG)
            if self._finished_at.get(video.id) == video.finished_at:
                continue
            self._finished_at[video.id] = video.finished_at
            # A video that could not be measured again is still done, but not by this run.
            ending = "failed" if video.status == "done" and video.message else video.status
            self.finished[video.id] = ending
            if ending == "done":
                say(f"done    {video.title} ({_verdict(video)})")
                for warning in video.warnings:
                    say(f"        {warning}", style="yellow")
            else:
                message = video.message or ""
                named = message if video.source in message else f"{video.source}: {message}"
                say(f"{ending:<7} {named}", style="red")
        if not self._bars.disable:
            self._draw(read_status(connection))

    def summary(self, status: CorpusStatus, command: str) -> list[str]:
        if self.finished:
            counts = Counter({"done": 0, "failed": 0})
            counts.update(self.finished.values())
            lines = [f"This run: {counts_in_words(counts)}, in {duration(time.monotonic() - self._clock)}."]
        else:
            lines = ["Nothing to measure."]
        lines.append(f"Corpus: {counts_in_words(status.counts)}.")
        if status.held_by_quota or (status.quota_reached and status.listings["pending"]):
            lines.append(f"The limit of {status.quota:,} measured videos is reached; `--limit 0` lifts it.")
        elif status.ran_dry:
            advice = " More --pages or other searches may find more." if status.listings["done"] else ""
            lines.append(f"The sources ran out before the limit of {status.quota:,} measured videos.{advice}")
        if failed := status.listings["failed"]:
            lines.append(f"Searches or lists that could not be read: {failed:,}. See: {command} failures")
        if status.counts["done"]:
            lines.append(f"See the results with: {command} sql worst_videos")
        return lines

    def curation(self, connection: Connection) -> Iterator[str]:
        """What follows the summary, if there were refreshes or there are duplicates."""
        read = refreshed_since(connection, self._began)
        if self._to_refresh or read.available or read.gone:
            yield f"Refreshed: {read.available:,} still available, {read.gone:,} gone."
            if read.unread:
                yield f"Could not be refreshed: {read.unread:,}. See refresh_message in video_summary."
        if duplicates := count_duplicates(connection):
            yield f"Statistics leave out {count(duplicates, 'duplicate')}. See duplicate_of in video_summary."

    def _draw(self, status: CorpusStatus) -> None:
        total = len(self.finished) + status.remaining
        note = f"{len(self.finished):,} of {total:,}"
        if status.pause:
            note += ", paused"
            if status.pause.seconds_left is not None:
                note += f" for {duration(status.pause.seconds_left)}"
        elif status.listings["pending"]:
            note += f", {status.listings['pending']:,} searches or lists to read"
        elif status.waiting_for_disk:
            note += f", {len(status.waiting_for_disk):,} waiting for room on the disk"
        elif status.waiting_for_file:
            note += f", {status.waiting_for_file:,} waiting for their files"
        elif status.backing_off:
            note += f", {status.backing_off:,} to be tried again"
        elif status.to_refresh:
            note += f", {status.to_refresh:,} to refresh"
        elif status.time_left_s:
            note += f", about {duration(status.time_left_s)} left"
        self._bars.update(self._overall, completed=len(self.finished), total=total, note=note)
        measuring = {video.id: video for video in status.measuring[:MOST_BARS]}
        for gone in self._videos.keys() - measuring.keys():
            self._bars.remove_task(self._videos.pop(gone))
        for video in measuring.values():
            if video.id not in self._videos:
                self._videos[video.id] = self._bars.add_task(printable(video.title), total=None, note="")
            if video.done_s is not None:
                note = duration(video.done_s) + (f" of {duration(video.total_s)}" if video.total_s else "")
                self._bars.update(
                    self._videos[video.id], completed=video.done_s, total=video.total_s, note=note
                )
            elif video.done_bytes or video.waits_for_turn:
                note = "fetched, waiting" if video.waits_for_turn else f"fetching, {transfer(video)}"
                self._bars.update(self._videos[video.id], note=note)


def _verdict(video: Row[Any]) -> str:
    if not video.grade:
        return "nothing could be graded"
    parts = [f"graded {video.grade}"]
    if video.findings:
        parts.append(count(video.findings, "finding"))
    if video.checked_s is None:
        parts.append("not searched for findings")
    elif video.duration_s and (percent := math.floor(100 * video.checked_s / video.duration_s + 1e-3)) < 100:
        parts.append(f"{percent} % checked")
    return ", ".join(parts)
