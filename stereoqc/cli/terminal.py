"""Writing to the terminal: results to standard output; errors, progress and the rest to standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, NoReturn

import typer

from stereoqc.errors import NotedError, StereoqcError
from stereoqc.labels import printable

if TYPE_CHECKING:
    from rich.console import Console

ShowProgress = Callable[[str, float, float | None], None]  # the stage's label, what is done, and the total


class InternalError(NotedError):
    """A bug of ours."""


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


@contextmanager
def exit_on_errors() -> Iterator[None]:
    """Any error of stereoqc ends the command, with its message."""
    try:
        yield
    except StereoqcError as error:
        fail(str(error))


@contextmanager
def internal_errors(work: str) -> Iterator[None]:
    """An error that we did not foresee becomes an InternalError, which says what `work` it stopped."""
    try:
        yield
    except StereoqcError:
        raise
    except Exception as error:
        raise InternalError("internal_error", work=work, error=error) from error


@cache
def _console(to_stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=to_stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_bar(name: str) -> Iterator[ShowProgress]:
    if not stderr().file.isatty():
        yield lambda *_: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
    from rich.table import Column

    label = TextColumn("{task.description}", markup=False, table_column=Column(max_width=40, no_wrap=True))
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=stderr(), transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(printable(name), total=None)

        def show(label: str, done: float, total: float | None) -> None:
            if progress.tasks[0].description != printable(label):  # a new stage, with a pace of its own
                progress.reset(task, description=printable(label))
            progress.update(task, completed=done, total=total)

        yield show
