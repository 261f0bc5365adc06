"""Writing an edited copy. The copy keeps each eye's projection and is packed left eye first."""

from collections.abc import Callable
from pathlib import Path

import av

from worker.copying.encoders import MUXERS
from worker.copying.eyes import Edit
from worker.copying.packing import packing_notes
from worker.copying.target import cannot_write, check_target, unfinished
from worker.copying.video import Job, write_video
from worker.cores import usable_cores
from worker.options import Options
from worker.video.source import open_source


def write_copy(
    source: Path,
    target: Path,
    options: Options,
    edit: Edit,
    *,
    right: Path | None = None,
    force: bool = False,
    crf: float | None = None,
    on_progress: Callable[[float, float | None], None] | None = None,
) -> list[str]:
    """Returns notes for the user. Raises CopyError, UnreadableError or NotStereoError, and leaves nothing.

    `on_progress` gets the seconds done and the total, where known; what it raises ends the copy.
    """
    check_target(source, target, force, right)
    with open_source(source, options, right, usable_cores() + 1) as (stereo_format, reader):
        try:
            with unfinished(target, force, [source, right] if right else [source]) as part:
                job = Job(source, part, MUXERS[target.suffix.lower()], edit, crf, on_progress)
                notes = write_video(job, stereo_format, reader)
        except (OSError, av.FFmpegError) as error:
            raise cannot_write(target, error) from error
    damage = [warning.replace("measured", "copied") for warning in reader.warnings]
    return [*damage, *packing_notes(stereo_format), *notes]
