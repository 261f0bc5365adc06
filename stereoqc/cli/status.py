"""The `status` command, and the state of the corpus in words."""

import json
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import printable, stdout
from stereoqc.labels import data_size

if TYPE_CHECKING:
    from stereoqc.db.status import CorpusStatus, Measuring
    from stereoqc.worker.servers import Services

WATCH_SECONDS = 2


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Look again every 2 s, until Ctrl-C.")] = False,
) -> None:
    """Show the counts by status, the bytes fetched, the rate and the time left."""
    from stereoqc.cli.session import reading_corpus

    with reading_corpus() as services:
        if not watch:
            print(_report(services, as_json))
            return
        with suppress(KeyboardInterrupt):
            if stdout().is_interactive and not as_json:
                _redraw_forever(services)
            while True:
                print(_report(services, as_json), end="\n" if as_json else "\n\n", flush=True)
                time.sleep(WATCH_SECONDS)


def _redraw_forever(services: "Services") -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(console=stdout(), auto_refresh=False) as live:
        while True:
            live.update(Text(_report(services, as_json=False)), refresh=True)
            time.sleep(WATCH_SECONDS)


def _report(services: "Services", as_json: bool) -> str:
    from stereoqc.db.status import read_status

    services.keep_database()
    with services.engine.connect() as connection:
        state = read_status(connection)
    return json.dumps(state.to_json()) if as_json else "\n".join(map(printable, status_lines(state)))


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def counts_in_words(counts: dict[str, int]) -> str:
    always = ("done", "failed")
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count or name in always)


def status_lines(status: "CorpusStatus") -> list[str]:
    facts = {name: f"{count:,}" for name, count in status.counts.items()}
    if status.backing_off:
        facts["pending"] += f" ({status.backing_off:,} waiting to be tried again)"
    if any(status.listings.values()):
        facts["searches, lists"] = counts_in_words(status.listings)
    if status.to_refresh:
        facts["to refresh"] = f"{status.to_refresh:,}"
    if status.pause:
        facts["paused"] = status.pause.message
        if status.pause.seconds_left is not None:
            facts["next try"] = f"in {duration(status.pause.seconds_left)}"
    if waiting := status.waiting_for_disk:
        facts["waits for disk"] = waiting[0] + (f" And {len(waiting) - 1:,} more." if waiting[1:] else "")
    if status.file_message:
        more = status.waiting_for_file - 1
        facts["waits for file"] = status.file_message + (f" And {more:,} more." if more else "")
    if status.quota is not None:
        facts["limit"] = f"{status.quota:,}"
        if status.ran_dry:
            facts["limit"] += " (not reached: the sources ran out)"
        elif status.quota_reached:
            facts["limit"] += " (reached)"
    if status.fetched_bytes:
        left = f" (about {data_size(status.bytes_left)} to come)" if status.bytes_left else ""
        facts["fetched"] = data_size(status.fetched_bytes) + left
    if status.videos_per_hour:
        facts["rate"] = f"{status.videos_per_hour:,.1f} videos an hour"
    if status.remaining:
        facts["time left"] = "not known yet" if status.time_left_s is None else duration(status.time_left_s)
    if status.since_progress_s is not None:
        facts["last progress"] = f"{duration(status.since_progress_s)} ago"
    return [f"{name:<17}{value}" for name, value in (*facts.items(), *map(_under_way, status.measuring))]


def transfer(video: "Measuring") -> str:
    return data_size(video.done_bytes or 0) + (
        f" of {data_size(video.total_bytes)}" if video.total_bytes else ""
    )


def _under_way(video: "Measuring") -> tuple[str, str]:
    if video.waits_for_turn:
        return "fetched, waiting", video.title
    if video.done_bytes is not None:
        return "fetching", f"{video.title} ({transfer(video)})"
    share = f" ({min(1, (video.done_s or 0) / video.total_s):.0%})" if video.total_s else ""
    return "measuring", video.title + share
