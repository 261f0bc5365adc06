"""Bringing a test set up to date with its sources and settings."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from pathlib import Path

import av

from stereoqc.analysis.steps import OnStage, analyze_file
from stereoqc.comparison.request import Clip
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.options import Options, Projection
from stereoqc.result import Status
from stereoqc.subjective.encoding.folder import Member, SetFolder, open_set, recipe_of
from stereoqc.subjective.encoding.jobs import Job, run_jobs
from stereoqc.subjective.encoding.listing import Listing, series_of, write_tables
from stereoqc.subjective.encoding.naming import name_sources, place_of
from stereoqc.subjective.encoding.recipes import Recipes
from stereoqc.subjective.encoding.settings import Settings
from stereoqc.subjective.encoding.source import Source, inspect_source
from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.subjective.manifest import MANIFEST, VIEWS, Series
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.names import read_name
from stereoqc.video.writing.packing import packed_format

# A lossless stereo clip takes this share of its two pristine views, or more.
_LEAST_SHARE = 0.5


def build_set(
    found: Sequence[Clip], out: Path, options: Options, settings: Settings, show: OnStage, warn: Warn
) -> tuple[Listing, int]:
    """The set, and how many of its clips had to be made. Raises StudyError."""
    try:
        sources = []
        for number, clip in enumerate(found):
            show("Reading the sources", number, len(found))
            sources.append(inspect_source(clip, options, settings.size))
        with open_set(out, warn) as folder:
            named = name_sources(sources, folder.members, out)
            for name in named:
                series = Series(name, settings.bitrates, None)
                folder.check_free([MANIFEST, VIEWS, *series.files])
            for name, source in named.items():
                _enrol(folder, name, source, settings, show, warn)
            plans = [Recipes(folder, named[name], series_of(folder, name), settings.crf) for name in named]
            made = _encode(folder, plans, show)
            return write_tables(folder, settings.depth_threshold, warn), made
    except (OSError, av.FFmpegError, UnreadableError) as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise StudyError(
            f"Cannot write the set to {out}: {reason}. Finished clips are kept: the same command goes on."
        ) from error


def _enrol(
    folder: SetFolder, name: str, source: Source, settings: Settings, show: OnStage, warn: Warn
) -> None:
    """Records the source with its depth budget, and takes away what no longer holds."""
    path, before = source.clip.path, folder.members.get(name)
    measuring = recipe_of(source.sha256, *map(str, astuple(source.options)), METRICS_VERSION)
    notes: list[str] = []
    if before and before.measuring == measuring:
        budget = before.depth_budget
    else:
        budget, notes = _measure(source, partial(show, f"Measuring {name}"))
    if not before or before.recipe != source.recipe:
        notes += [*source.notes, *_misleading(name, source)]
    if before and (before.sha256, before.recipe, before.crf) != (source.sha256, source.recipe, settings.crf):
        what = "The file has" if before.sha256 != source.sha256 else "The settings have"
        notes.append(
            f"{what} changed, so its clips are made anew. Votes on the old ones do not hold for them."
        )
        series = series_of(folder, name)
        stale = series.files if before.recipe != source.recipe else [clip.file for clip in series.pairings]
        for file in (MANIFEST, VIEWS, *stale):
            folder.discard(file)
    if before and (dropped := sorted(set(before.bitrates) - set(settings.bitrates))):
        notes.append(
            f"Its clips at {', '.join(map(str, dropped))} kbit/s stay in the folder, but leave the tables. "
            "To list them again, name every rate in --bitrates."
        )
    for note in notes:
        warn(f"{path}: {note}")
    folder.members[name] = Member(
        path=place_of(source, folder.path),
        sha256=source.sha256,
        bitrates=list(settings.bitrates),
        recipe=source.recipe,
        crf=settings.crf,
        spherical=source.stereo_format.projection != Projection.FLAT,
        measuring=measuring,
        depth_budget=budget,
    )
    folder.save()


def _measure(source: Source, show: Callable[[float, float | None], None]) -> tuple[float | None, list[str]]:
    result = analyze_file(source.clip.path, source.options, right=source.clip.right, on_progress=show)
    if result.status != Status.DONE:
        raise StudyError(f"{source.clip.path}: {result.message}")
    budget = result.metrics.get("depth_budget")
    return budget and round(budget, 4), list(result.warnings)


def _misleading(name: str, source: Source) -> list[str]:
    layout, named = packed_format(source.stereo_format).layout, read_name(name).layout
    if named in (None, layout):
        return []
    return [f"Its name says {named}, but its clips are {layout}. Some players go by the name."]


def _encode(folder: SetFolder, plans: Sequence[Recipes], show: OnStage) -> int:
    def run(label: str, jobs: list[Job]) -> int:
        run_jobs(folder, jobs, lambda done: show(label, done, len(jobs)))
        return len(jobs)

    made = run("Copying the pristine views", [job for plan in plans for job in plan.pristine_views()])
    _check_room(folder, plans)
    made += run("Encoding the views", [job for plan in plans for job in plan.compressed_views()])
    return made + run("Packing the stereo clips", [job for plan in plans for job in plan.stereo_clips()])


def _check_room(folder: SetFolder, plans: Sequence[Recipes]) -> None:
    """Only now is it known how well these pictures compress without loss."""
    most = 0
    for plan in plans:
        if not plan.crf:
            views = plan.series.pristine.left, plan.series.pristine.right
            missing = sum(not (folder.path / clip.file).exists() for clip in plan.series.pairings)
            most += missing * sum((folder.path / view.file).stat().st_size for view in views)
    if (free := shutil.disk_usage(folder.path).free) < _LEAST_SHARE * most:
        raise StudyError(
            f"The stereo clips need {_LEAST_SHARE * most / 1e6:,.0f} to {most / 1e6:,.0f} MB, "
            f"and {folder.path} has {free / 1e6:,.0f} MB free. "
            "Make room, or give --crf, fewer --bitrates or a smaller --size."
        )
