"""A download becomes a result. The `analyze` command and the Celery task both come through here."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from stereoqc.analysis.keyframes import every_keyframe, fetch_index, write_keyframes
from stereoqc.analysis.pacing import UNPACED, Pacing
from stereoqc.analysis.steps import OnProgress, analyze_file
from stereoqc.cores import usable_cores
from stereoqc.errors import NoSurveyError
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.notes import Note
from stereoqc.options import Options, Sampling
from stereoqc.result import Rendition, Result, Status
from stereoqc.settings import Settings
from stereoqc.youtube.download import Download, check_room, fetch
from stereoqc.youtube.formats import check_size
from stereoqc.youtube.ranges import Ranges, open_ranges


def analyze_download(
    download: Download,
    options: Options,
    settings: Settings,
    *,
    source: str,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    on_download: Callable[[int, int | None], None] | None = None,
    evidence: bool = False,
    tolerances: Tolerances = DEFAULT_LIMITS,
    pacing: Pacing = UNPACED,
) -> tuple[Result, Download]:
    """The result, and the download that was watched. Raises YouTubeError.

    A small rendition is surveyed, and for `keyframes` those are fetched now. If that cannot be done, the tall
    rendition is fetched whole into the same folder. The other arguments are those of `analyze_file`.
    """
    offer, folder = download.offer, download.path.parent
    small, in_ranges, obstacle = [], 0, Note("no_small_rendition")
    how: dict[str, Any] = {
        "source": source,
        "on_progress": on_progress,
        "evidence": evidence,
        "tolerances": tolerances,
    }
    if download.only_for:
        # They load numba.
        from stereoqc.analysis.sparse import analyze_keyframes
        from stereoqc.analysis.survey import Surveyor, Tall

        fps, cores = offer.stream.get("fps"), threads or usable_cores()
        with open_ranges(offer, settings, on_download, pacing.before_visit, pacing.before_range) as ranges:
            try:
                if download.only_for == Sampling.SURVEY:
                    size = download.path.stat().st_size
                    small = [Rendition(download.format, size, size)]
                    tall = Tall(ranges.read, offer.size, fps)
                    survey = Surveyor(download.path, tall, options, cores, tolerances, on_progress, pacing)
                    result = survey.run(source, evidence)
                else:
                    path, end_s = _fetch_keyframes(ranges, offer.size, folder, settings)
                    download = replace(download, path=path)
                    with pacing.measuring():
                        result = analyze_keyframes(path, options, end_s, fps, threads=cores, **how)
            except NoSurveyError as error:
                obstacle, in_ranges = error.note, ranges.received
            else:
                renditions = (Rendition(offer.format, offer.size, ranges.received), *small)
                return replace(result, renditions=renditions), download
        pacing.before_visit()
        download = fetch(offer.video_id, folder, settings, on_download, offer.client)

    with pacing.measuring():
        result = analyze_file(download.path, options, threads=threads, **how)
    if result.status == Status.DONE:
        if options.sample == Sampling.SURVEY:
            result = result.with_note(Note("survey_fell_back", why=obstacle))
        elif options.sample == Sampling.KEYFRAMES:
            result = result.with_note(Note("keyframes_fell_back", why=obstacle))
    whole = Rendition(download.format, download.offer.size, download.offer.size + in_ranges)
    return replace(result, renditions=(whole, *small)), download


def _fetch_keyframes(ranges: Ranges, size: int, folder: Path, settings: Settings) -> tuple[Path, float]:
    """Their file, and the video's length. No budget bounds them, so the limits of a download do."""

    def read(start: int, stop: int) -> bytes:
        check_size(ranges.received + stop - start, settings)
        check_room(folder, stop - start, settings)
        return ranges.read(start, stop)

    index = fetch_index(read, size)
    return write_keyframes(folder, index, every_keyframe(read, index)), index.duration_s
