"""A file becomes a result. The `analyze` command and the Celery task both come through here."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from stereoqc.analysis.watching import OnProgress, watch
from stereoqc.cores import usable_cores
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.options import Layout, Options
from stereoqc.result import Reason, Result, Status
from stereoqc.video.container import TooLargeError, UnreadableError
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.format import StereoFormat
from stereoqc.video.source import as_found, open_source

OnStage = Callable[[str, float, float | None], None]  # the stage, what is done of it, and the total


def analyze_file(
    path: Path,
    options: Options,
    *,
    right: Path | None = None,
    source: str | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    evidence: bool = False,
    tolerances: Tolerances = DEFAULT_LIMITS,
    known: StereoFormat | None = None,
) -> Result:
    """Measure a video or photo shot by shot. A file that cannot be read gives a failed result.

    `right` is the right eye's file, where `path` holds only the left.
    `source` names the input in the result and defaults to the path. `threads` bounds both the decoding
    and the measuring threads, defaults to the usable cores, and changes no value. `on_progress` gets the
    seconds done and the total, where known, for each decoded frame; what it raises ends the analysis.
    With `evidence`, a few frames are decoded again, and the result holds pictures of them.
    `known` takes the place of the format that the file itself would show.
    """
    source = str(path) if source is None else source
    options = options.for_a_file()
    # Decoding threads often wait for each other's frames, so by default there are more than cores.
    decoding_threads = threads or usable_cores() + 4
    try:
        with open_source(path, options, right, decoding_threads, known) as (stereo_format, reader):
            watched = watch(
                reader, stereo_format, options, threads or usable_cores(), tolerances, on_progress
            )
    except NotStereoError as error:
        return not_stereo(source, options, error)
    except UnreadableError as error:
        reason = Reason.TOO_LARGE if isinstance(error, TooLargeError) else Reason.UNREADABLE
        return Result(source, Status.FAILED, reason, method=options.method, failure=error.note)
    del reader  # its decoder holds frames

    # Imported late because it loads numba, which the measuring threads have done alongside decoding.
    from stereoqc.analysis.summary import summarize

    result = summarize(source, stereo_format, options, watched, tolerances)
    if not evidence:
        return result

    from stereoqc.analysis.evidence import fetch_frames, with_evidence

    fetch = partial(fetch_frames, path, right, as_found(options, stereo_format), decoding_threads)
    on_frame = partial(on_progress, watched.signs.end_s, watched.signs.end_s) if on_progress else lambda: None
    return with_evidence(result, watched, stereo_format, fetch, on_frame)


def not_stereo(source: str, options: Options, error: NotStereoError) -> Result:
    return Result(
        source,
        Status.EXCLUDED,
        Reason.NOT_STEREO,
        layout=Layout.MONO,
        method=options.method,
        failure=error.note,
    )
