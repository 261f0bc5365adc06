"""Bringing a test set up to date with its sources and its design."""

import shutil
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from statistics import median

import av
import psutil

from stereoqc.analysis.steps import OnStage, analyze_file
from stereoqc.comparison.request import Clip
from stereoqc.cores import usable_cores
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.options import Layout, Options, Projection
from stereoqc.result import Status
from stereoqc.subjective import clips
from stereoqc.subjective.clips import ClipFormat, PristineSource, TimedPlanes, recipe_of
from stereoqc.subjective.design import (
    DEEP,
    MANIFEST,
    MANIFEST_COLUMNS,
    SHALLOW,
    VIEW_COLUMNS,
    VIEWS,
    Series,
    SetContents,
    SetDesign,
    StereoClip,
    ViewClip,
)
from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.subjective.set_folder import Member, SetFolder, name_sources, open_set, place_of
from stereoqc.subjective.sheets import write_sheet
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.names import read_name
from stereoqc.video.writing.encoders import Encoder
from stereoqc.video.writing.packing import packed_format

# A lossless stereo clip takes this share of its two pristine views, or more.
_LEAST_SHARE = 0.5
_BYTES_A_PIXEL = 400  # twice what x264 takes with its look-ahead
_REFRESH_S = 0.25
_RATE_TOLERANCE = 0.2


@dataclass(frozen=True, eq=False)
class ClipJob:
    """One clip to make. Its recipe holds the checksums of the clips that it is made from."""

    file: str
    recipe: str
    form: ClipFormat
    encoder: Encoder
    frames: Callable[[], Iterator[TimedPlanes]]
    duration_s: float | None


def build_set(
    found: Sequence[Clip], out: Path, options: Options, design: SetDesign, show: OnStage, warn: Warn
) -> tuple[SetContents, int]:
    """The set, and how many of its clips had to be made. Raises StudyError."""
    try:
        sources = []
        for number, clip in enumerate(found):
            show("Reading the sources", number, len(found))
            sources.append(clips.inspect_source(clip, options, design.size))
        with open_set(out, warn) as folder:
            named = name_sources(sources, folder.members, out)
            for name in named:
                folder.check_free([MANIFEST, VIEWS, *Series(name, design.bitrates, None).files])
            for name, source in named.items():
                _enrol(folder, name, source, design, show, warn)
            made = _encode(folder, named, design.crf, show)
            return _write_tables(folder, design.depth_threshold, warn), made
    except (OSError, av.FFmpegError, UnreadableError) as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise StudyError(
            f"Cannot write the set to {out}: {reason}. Finished clips are kept: the same command goes on."
        ) from error


def _enrol(
    folder: SetFolder, name: str, source: PristineSource, design: SetDesign, show: OnStage, warn: Warn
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
    if before and (before.sha256, before.recipe, before.crf) != (source.sha256, source.recipe, design.crf):
        what = "The file has" if before.sha256 != source.sha256 else "The settings have"
        notes.append(
            f"{what} changed, so its clips are made anew. Votes on the old ones do not hold for them."
        )
        series = folder.series(name)
        stale = series.files if before.recipe != source.recipe else [clip.file for clip in series.pairings]
        for file in (MANIFEST, VIEWS, *stale):
            folder.discard(file)
    if before and (dropped := sorted(set(before.bitrates) - set(design.bitrates))):
        notes.append(
            f"Its clips at {', '.join(map(str, dropped))} kbit/s stay in the folder, but leave the tables. "
            "To list them again, name every rate in --bitrates."
        )
    for note in notes:
        warn(f"{path}: {note}")
    folder.members[name] = Member(
        path=place_of(source, folder.path),
        sha256=source.sha256,
        bitrates=list(design.bitrates),
        recipe=source.recipe,
        crf=design.crf,
        spherical=source.stereo_format.projection != Projection.FLAT,
        measuring=measuring,
        depth_budget=budget,
    )
    folder.save()


def _measure(
    source: PristineSource, show: Callable[[float, float | None], None]
) -> tuple[float | None, list[str]]:
    result = analyze_file(source.clip.path, source.options, right=source.clip.right, on_progress=show)
    if result.status != Status.DONE:
        raise StudyError(f"{source.clip.path}: {result.message}")
    budget = result.metrics.get("depth_budget")
    return budget and round(budget, 4), list(result.warnings)


def _misleading(name: str, source: PristineSource) -> list[str]:
    layout, named = packed_format(source.stereo_format).layout, read_name(name).layout
    if named in (None, layout):
        return []
    return [f"Its name says {named}, but its clips are {layout}. Some players go by the name."]


def _encode(folder: SetFolder, sources: dict[str, PristineSource], crf: float | None, show: OnStage) -> int:
    """In three stages, as the recipes of each are known only once the one before it is done."""

    def run(label: str, jobs: Iterable[ClipJob]) -> int:
        to_do = [job for job in jobs if not folder.holds(job.file, job.recipe)]
        if to_do:
            _run_jobs(folder, to_do, partial(show, label))
        return len(to_do)

    series = [folder.series(name) for name in sources]
    views = [(sources[it.source], view) for it in series for view in it.views]
    pairings = [(sources[it.source], clip) for it in series for clip in it.pairings]
    made = run("Copying the pristine views", (_view_job(folder, *it) for it in views if not it[1].kbps))
    if not crf:
        _check_room(folder, series)
    made += run("Encoding the views", (_view_job(folder, *it) for it in views if it[1].kbps))
    return made + run("Packing the stereo clips", (_stereo_job(folder, *it, crf) for it in pairings))


def _view_job(folder: SetFolder, source: PristineSource, view: ViewClip) -> ClipJob:
    encoder = clips.view_encoder(view.kbps)
    if view.kbps is None:
        frames, origin = partial(source.frames, view.eye), None
    else:
        pristine = ViewClip(view.source, view.eye).file
        frames, origin = partial(clips.read_clip, folder.path / pristine), folder.checksum(pristine)
    recipe = recipe_of(source.recipe, origin, encoder)
    return ClipJob(view.file, recipe, source.views[view.eye], encoder, frames, source.duration_s)


def _stereo_job(folder: SetFolder, source: PristineSource, clip: StereoClip, crf: float | None) -> ClipJob:
    encoder, left, right = clips.stereo_encoder(crf), clip.left.file, clip.right.file
    stacked = packed_format(source.stereo_format).layout == Layout.TB
    frames = partial(clips.read_packed, folder.path / left, folder.path / right, stacked)
    recipe = recipe_of(source.recipe, folder.checksum(left), folder.checksum(right), encoder)
    return ClipJob(clip.file, recipe, source.stereo, encoder, frames, source.duration_s)


def _check_room(folder: SetFolder, series: Sequence[Series]) -> None:
    """Only now is it known how well these pictures compress without loss."""
    most = 0
    for it in series:
        missing = sum(not (folder.path / clip.file).exists() for clip in it.pairings)
        views = (folder.path / view.file for view in (it.pristine.left, it.pristine.right))
        most += missing * sum(view.stat().st_size for view in views)
    if (free := shutil.disk_usage(folder.path).free) < _LEAST_SHARE * most:
        raise StudyError(
            f"The stereo clips need {_LEAST_SHARE * most / 1e6:,.0f} to {most / 1e6:,.0f} MB, "
            f"and {folder.path} has {free / 1e6:,.0f} MB free. "
            "Make room, or give --crf, fewer --bitrates or a smaller --size."
        )


def _run_jobs(folder: SetFolder, jobs: Sequence[ClipJob], on_progress: Callable[[float, int], None]) -> None:
    """Several at once, each on one core. After an error or a signal, only finished clips remain."""
    stop = threading.Event()
    done = dict.fromkeys(jobs, 0.0)

    def followed(job: ClipJob) -> Iterator[TimedPlanes]:
        for frame in job.frames():
            if stop.is_set():
                raise CancelledError
            done[job] = min(frame.time_s / job.duration_s, 1) if job.duration_s else 0
            yield frame

    def run(job: ClipJob) -> None:
        with folder.making(job.file, job.recipe) as draft:
            clips.write_clip(draft, job.form, job.encoder, followed(job))
        done[job] = 1

    pool = ThreadPoolExecutor(_affordable_threads(jobs))
    try:
        waiting = {pool.submit(run, job) for job in jobs}
        while waiting:
            ended, waiting = wait(waiting, _REFRESH_S, FIRST_EXCEPTION)
            for future in ended:
                future.result()
            on_progress(sum(done.values()), len(jobs))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _affordable_threads(jobs: Sequence[ClipJob]) -> int:
    pixels = max(job.form.picture.size[0] * job.form.picture.size[1] for job in jobs)
    return max(min(usable_cores(), psutil.virtual_memory().available // (_BYTES_A_PIXEL * pixels)), 1)


def _write_tables(folder: SetFolder, threshold: float | None, warn: Warn) -> SetContents:
    """They list every source that has all its clips, those of earlier commands too."""
    whole = []
    for name, member in list(folder.members.items()):
        series = folder.series(name)
        if all(map(folder.is_intact, series.files)):
            whole.append(series)
        elif any((folder.path / file).exists() for file in series.files):
            warn(f"{name} lacks some clips and is not listed. To finish it, give {member.path} again.")
        else:
            del folder.members[name]
    budgets = [series.depth_budget for series in whole if series.depth_budget is not None]
    if threshold is None and budgets:
        threshold = median(budgets)  # correlations are taken within each group, so both need their share
    kbps = {view: clips.measured_kbps(folder.path / view.file) for series in whole for view in series.views}
    contents = SetContents(whole, threshold, kbps)
    for file, columns, rows in (
        (VIEWS, VIEW_COLUMNS, list(contents.view_rows())),
        (MANIFEST, MANIFEST_COLUMNS, list(contents.manifest_rows())),
    ):
        if not folder.holds(file, recipe := recipe_of(columns, rows)):
            with folder.making(file, recipe) as draft:
                write_sheet(draft, columns, rows)
    folder.save()
    for caution in (*_missed_rates(contents), *_unlike_sources(folder, contents), *_weak_groups(contents)):
        warn(caution)
    return contents


def _missed_rates(contents: SetContents) -> Iterator[str]:
    for series in contents.series:
        over, under = [], []
        for kbps in series.bitrates:
            reached = contents.reached(series, kbps)
            if max(reached) > kbps * (1 + _RATE_TOLERANCE):
                over.append(f"{max(reached):.0f} for {kbps}")
            elif min(reached) < kbps * (1 - _RATE_TOLERANCE):
                under.append(f"{min(reached):.0f} for {kbps}")
        if over:
            yield (
                f"{series.source}: x264 took more kbit/s than asked: {', '.join(over)}. The views are too "
                "large or too short for that. Give higher --bitrates or a smaller --size."
            )
        if under:
            yield (
                f"{series.source}: x264 took fewer kbit/s than asked: {', '.join(under)}. "
                "The views are too plain or too short to need more."
            )


def _unlike_sources(folder: SetFolder, contents: SetContents) -> Iterator[str]:
    members = [folder.members[series.source] for series in contents.series]
    if len({(tuple(member.bitrates), member.crf) for member in members}) > 1:
        yield "The set's sources differ in --bitrates or --crf. To make them alike, give all in one command."
    if len({member.spherical for member in members}) > 1:
        yield "The set mixes flat and spherical sources, whose depth budgets are shares of unlike widths."


def _weak_groups(contents: SetContents) -> Iterator[str]:
    for series in contents.series:
        if series.depth_budget is None:
            yield f"{series.source}: Its depth budget could not be measured, so it is in no depth group."
    groups = {contents.group(series) for series in contents.series} & {SHALLOW, DEEP}
    if len(groups) == 1:
        yield f"The set has only depth group {groups.pop()}, so the groups cannot be compared."
