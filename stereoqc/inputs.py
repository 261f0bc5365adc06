"""An input of `analyze`, a file or a URL, becomes a result."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stereoqc.analysis.steps import OnProgress, analyze_file
from stereoqc.errors import DownloadSetupError, ServiceError
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.notes import Note
from stereoqc.options import Options
from stereoqc.result import Reason, Result, Status
from stereoqc.youtube import urls


def analyze_input(
    source: str,
    options: Options,
    *,
    right: Path | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    on_download: Callable[[int, int | None], None] | None = None,
    evidence: bool = False,
    tolerances: Tolerances = DEFAULT_LIMITS,
) -> Result:
    """`on_download` gets the bytes done and the total. A wrong setting raises DownloadSetupError."""
    how: dict[str, Any] = {
        "source": source,
        "threads": threads,
        "on_progress": on_progress,
        "evidence": evidence,
        "tolerances": tolerances,
    }
    if not urls.is_url(source) or os.path.lexists(source):
        return analyze_file(Path(source), options, right=right, **how)
    if not (video := urls.video_id(source)):
        failure = Note("url_is_a_list") if urls.listing_url(source) else Note("url_is_no_video")
        return Result(source, Status.FAILED, Reason.UNREADABLE, failure=failure, method=options.method)

    # Imported late, so that measuring a file neither waits for them nor depends on the settings.
    from stereoqc.analysis.fetched import analyze_download
    from stereoqc.settings import load_settings
    from stereoqc.youtube.download import fetch, temporary_folder
    from stereoqc.youtube.errors import YouTubeError

    try:
        settings = load_settings()
        with temporary_folder(settings.home / "analyze") as folder:
            if right:  # it goes with the tall rendition, frame for frame
                return analyze_file(
                    fetch(video, folder, settings, on_download).path, options, right=right, **how
                )
            download = fetch(video, folder, settings, on_download, sample=options.sample)
            return analyze_download(download, options, settings, on_download=on_download, **how)[0]
    except YouTubeError as error:
        return Result(source, error.status, error.reason, failure=error.note, method=options.method)
    except ServiceError as error:
        raise DownloadSetupError("download_setting_wrong", said=str(error)) from None
