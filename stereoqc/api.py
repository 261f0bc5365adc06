"""The Python interface."""

from os import PathLike, fspath
from pathlib import Path

from stereoqc.inputs import analyze_input
from stereoqc.limits import read_limits
from worker.analysis import OnProgress
from worker.options import Layout, Method, Options, Projection, Sampling, Squeeze
from worker.result import Result


def analyze(
    path: str | PathLike[str],
    *,
    right: str | PathLike[str] | None = None,
    layout: str = Options.layout,
    projection: str = Options.projection,
    fov: float | None = Options.fov,
    squeeze: str = Options.squeeze,
    sample: str = Options.sample,
    method: str = Options.method,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    evidence: bool = False,
    limits: str | PathLike[str] | None = None,
) -> Result:
    """Measure a stereo video or photo shot by shot, as `stereoqc analyze` does with the same flags.

    `path` is a file, or the URL of a YouTube video, which is downloaded and deleted afterwards. An input
    that cannot be read gives a result whose `status` is "failed", and a video that is unavailable, too low
    in resolution or not stereo one that is "excluded". Unknown or contradictory options raise
    ValueError. `right` is the right eye's file, where `path` holds only the left.
    `threads` defaults to the usable cores. `on_progress` gets the seconds measured and the total.
    With `evidence`, the result also holds pictures of the worst shots. `limits` is a TOML file of limits
    to grade by; a wrong one raises ValueError.
    """
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    options = Options(
        Layout(layout), Projection(projection), Squeeze(squeeze), Sampling(sample), Method(method), fov
    )
    if right is not None:
        options.check_two_files()
    second = None if right is None else Path(right)
    return analyze_input(
        fspath(path),
        options,
        right=second,
        threads=threads,
        on_progress=on_progress,
        evidence=evidence,
        tolerances=read_limits(limits),
    )
