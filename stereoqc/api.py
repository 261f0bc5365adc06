"""The Python interface."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from stereoqc.analysis.steps import OnProgress, OnStage
from stereoqc.comparison.request import Clip, Request
from stereoqc.errors import UsageError
from stereoqc.inputs import analyze_input
from stereoqc.limits import read_limits
from stereoqc.metrics.neural.runtime import check_runtime
from stereoqc.metrics.reference.catalog import parse_qualities
from stereoqc.options import Layout, Method, Options, Projection, Sampling, Squeeze
from stereoqc.repair.repairs import check_crf, parse_repairs
from stereoqc.result import Result

if TYPE_CHECKING:
    from stereoqc.comparison.comparison import Comparison
    from stereoqc.repair.plan import Plan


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
    UsageError. `right` is the right eye's file, where `path` holds only the left.
    `threads` defaults to the usable cores. `on_progress` gets the seconds measured and the total.
    With `evidence`, the result also holds pictures of the worst shots. `limits` is a TOML file of limits
    to grade by; a wrong one raises UsageError.
    """
    with _checking(threads):
        options = _options(layout, projection, squeeze, sample, method, fov, two_files=right is not None)
        tolerances = read_limits(limits)
    second = None if right is None else Path(right)
    return analyze_input(
        fspath(path),
        options,
        right=second,
        threads=threads,
        on_progress=on_progress,
        evidence=evidence,
        tolerances=tolerances,
    )


def fix(
    path: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    dry_run: bool = False,
    only: str | Iterable[str] | None = None,
    force: bool = False,
    crf: float | None = None,
    limits: str | PathLike[str] | None = None,
    right: str | PathLike[str] | None = None,
    layout: str = Options.layout,
    projection: str = Options.projection,
    fov: float | None = Options.fov,
    squeeze: str = Options.squeeze,
    sample: str = Options.sample,
    method: str = Options.method,
    on_progress: OnStage | None = None,
) -> "Plan":
    """Write a corrected copy of a video or photo, as `stereoqc fix` does with the same flags.

    Returns the plan: each of its `shots` has its `repairs` and what stays `unrepaired`. Wrong options raise
    UsageError. An input that cannot be read or a copy that cannot be written raises `stereoqc.FixError`.
    `on_progress` gets the stage, the seconds done in it and the total.
    """
    from stereoqc.repair.fixing import fix_file  # `analyze` need not wait for it

    if output is None and not dry_run:
        raise UsageError("Give output, the name of the corrected copy, or dry_run=True.")
    with _checking():
        check_crf(crf)
        options = _options(layout, projection, squeeze, sample, method, fov, two_files=right is not None)
        tolerances, repairs = read_limits(limits), parse_repairs(only)
    return fix_file(
        Path(path),
        None if dry_run or output is None else Path(output),
        options,
        right=None if right is None else Path(right),
        tolerances=tolerances,
        only=repairs,
        force=force,
        crf=crf,
        on_progress=on_progress or (lambda *_: None),
    )


def compare(
    reference: str | PathLike[str],
    distorted: str | PathLike[str],
    *,
    metrics: str | Iterable[str] | None = None,
    frames: int | None = None,
    with_analysis: bool = False,
    no_reference: bool = False,
    right: str | PathLike[str] | None = None,
    distorted_right: str | PathLike[str] | None = None,
    layout: str = Options.layout,
    distorted_layout: str = Options.layout,
    projection: str = Options.projection,
    fov: float | None = Options.fov,
    squeeze: str = Options.squeeze,
    sample: str = Sampling.ALL,
    method: str = Options.method,
    threads: int | None = None,
    on_progress: OnStage | None = None,
) -> "Comparison":
    """Measure how far a clip has come from its reference, as `stereoqc compare` does with the same flags.

    The result has `metrics["psnr"]["mean"]` and so on. Wrong options raise UsageError. Clips that cannot be
    read or do not match raise `stereoqc.CompareError`. `on_progress` gets the stage, what is done of it and
    the total. `with_analysis` adds what `analyze` finds in the distorted clip; `no_reference` is its alias.
    """
    from stereoqc.comparison.comparison import compare_clips  # `analyze` need not wait for it

    pristine = Clip(Path(reference), None if right is None else Path(right))
    damaged = Clip(Path(distorted), None if distorted_right is None else Path(distorted_right))
    with _checking(threads):
        options = _options(layout, projection, squeeze, sample, method, fov, two_files=False)
        analyzed = with_analysis or no_reference
        request = Request(options, parse_qualities(metrics), Layout(distorted_layout), frames, analyzed)
        request.check(pristine, damaged)
    return compare_clips(
        pristine, damaged, request, threads=threads, on_progress=on_progress or (lambda *_: None)
    )


@contextmanager
def _checking(threads: int | None = None) -> Iterator[None]:
    if threads is not None and threads < 1:
        raise UsageError(f"threads must be at least 1, not {threads}")
    try:
        yield
    except ValueError as error:
        raise UsageError(str(error)) from error


def _options(
    layout: str, projection: str, squeeze: str, sample: str, method: str, fov: float | None, two_files: bool
) -> Options:
    options = Options(
        Layout(layout), Projection(projection), Squeeze(squeeze), Sampling(sample), Method(method), fov
    )
    if two_files:
        options.check_two_files()
    if options.method == Method.NEURAL:
        check_runtime()
    return options
