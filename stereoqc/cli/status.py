"""The `status` command."""

import json
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import printable, stdout

if TYPE_CHECKING:
    from stereoqc.worker.servers import Services

WATCH_SECONDS = 2


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Look again every 2 s, until Ctrl-C.")] = False,
) -> None:
    """Show the counts by status, the rate and the time left."""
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
    from stereoqc.cli.status_text import status_lines
    from stereoqc.db.status import read_status

    services.keep_database()
    with services.engine.connect() as connection:
        state = read_status(connection)
    return json.dumps(state.to_json()) if as_json else "\n".join(map(printable, status_lines(state)))
