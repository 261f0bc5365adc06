"""Writing to the terminal: results to standard output, everything else to standard error."""

import re
from functools import cache
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from rich.console import Console

# Control characters, line separators, overrides of the writing direction, undecodable bytes of file names.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Someone else's text as one line that cannot steer the terminal."""
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def stdout() -> "Console":
    """The console for results. It reads no markup: style with `rich.text.Text`."""
    return _console(to_stderr=False)


def stderr() -> "Console":
    """The console for progress and logs. It reads no markup either."""
    return _console(to_stderr=True)


def say(message: str, style: str | None = None) -> None:
    """Print one line to standard error."""
    stderr().print(printable(message), style=style, soft_wrap=True)


def warn(message: str) -> None:
    say(f"Warning: {message}", style="yellow")


def fail(message: str) -> NoReturn:
    """End the command with one line of explanation and exit status 1."""
    say(f"Error: {message}", style="red")
    raise typer.Exit(1)


@cache
def _console(to_stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=to_stderr, markup=False, emoji=False, highlight=False)
