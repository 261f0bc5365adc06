"""The Python interface."""

from os import PathLike, fspath
from pathlib import Path

from worker.analysis import OnProgress, analyze_file
from worker.options import Layout, Method, Options, Projection, Sampling, Squeeze
from worker.result import Result


def analyze(
    path: str | PathLike[str],
    *,
    layout: str = Options.layout,
    projection: str = Options.projection,
    squeeze: str = Options.squeeze,
    sample: str = Options.sample,
    method: str = Options.method,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Measure a stereo video or photo shot by shot, as `stereoqc analyze` does with the same flags.

    A file that cannot be read gives a result whose `status` is "failed"; an unknown option value raises
    ValueError. `threads` defaults to the usable cores. `on_progress` gets the seconds done and the total.
    """
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    options = Options(
        Layout(layout), Projection(projection), Squeeze(squeeze), Sampling(sample), Method(method)
    )
    return analyze_file(Path(path), options, source=fspath(path), threads=threads, on_progress=on_progress)
