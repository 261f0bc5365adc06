"""A download becomes a result. The `analyze` command and the Celery task both come through here."""

from collections.abc import Callable
from dataclasses import replace

from stereoqc.analysis.pacing import UNPACED, Pacing
from stereoqc.analysis.steps import OnProgress, analyze_file
from stereoqc.cores import usable_cores
from stereoqc.errors import NoSurveyError
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.notes import Note
from stereoqc.options import Options, Sampling
from stereoqc.result import Rendition, Result, Status
from stereoqc.settings import Settings
from stereoqc.youtube.download import Download, fetch
from stereoqc.youtube.ranges import open_ranges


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

    A small rendition is surveyed. If that cannot be done, the tall one is fetched whole into the same folder.
    The other arguments are those of `analyze_file`.
    """
    offer, small, in_ranges, obstacle = download.offer, [], 0, Note("no_small_rendition")
    if download.is_small:
        from stereoqc.analysis.survey import Survey, Tall  # loads numba

        size = download.path.stat().st_size
        small = [Rendition(download.format, size, size)]
        with open_ranges(offer, settings, on_download, pacing.before_visit) as ranges:
            tall = Tall(ranges.read, offer.size, offer.stream.get("fps"))
            threads = threads or usable_cores()
            survey = Survey(download.path, tall, options, threads, tolerances, on_progress, pacing)
            try:
                result = survey.run(source, evidence)
            except NoSurveyError as error:
                obstacle, in_ranges = error.note, ranges.received
            else:
                renditions = (Rendition(offer.format, offer.size, ranges.received), *small)
                return replace(result, renditions=renditions), download
        pacing.before_visit()
        download = fetch(offer.video_id, download.path.parent, settings, on_download, offer.client)

    with pacing.measuring():
        result = analyze_file(
            download.path,
            options,
            source=source,
            threads=threads,
            on_progress=on_progress,
            evidence=evidence,
            tolerances=tolerances,
        )
    if options.sample == Sampling.SURVEY and result.status == Status.DONE:
        result = result.with_note(Note("survey_fell_back", why=obstacle))
    whole = Rendition(download.format, download.offer.size, download.offer.size + in_ranges)
    return replace(result, renditions=(whole, *small)), download
