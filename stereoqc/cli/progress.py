"""A progress bar on standard error, if that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stereoqc.cli.terminal import printable, stderr

ShowProgress = Callable[[str, float, float | None], None]  # the stage's label, what is done, and the total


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
