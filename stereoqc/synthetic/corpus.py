"""The demo corpus: fourteen short VR180 videos, four of them clean and the others with one fault each."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from stereoqc.files import DRAFTS, draft_of, locked, write_whole
from stereoqc.synthetic.camera import equirect180
from stereoqc.synthetic.faults import NO_FAULTS, Faults
from stereoqc.synthetic.footage import Take, render_shots, write_video
from stereoqc.synthetic.titles import caption, lettering, overlaid
from stereoqc.synthetic.tripod import render_tripod_shot

VIEW_SIDE = 448
FPS = 10
SHOT_FRAMES = 10
SHAKE = 0.02  # radians. Only motion shows a lag, so that video is shot by hand.


@dataclass(frozen=True)
class DemoVideo:
    """Each seed is a shot. The channel, views and date are invented."""

    name: str
    planted: str
    faults: Faults
    seeds: tuple[int, ...]
    channel: str
    view_count: int
    upload_date: str
    caption: str = ""  # shown in the first shot, at zero parallax, and so behind the ground that it covers


VIDEOS = (
    DemoVideo("clean-1", "no fault (1)", NO_FAULTS, (0, 1, 2), "A", 184_000, "20230114"),
    DemoVideo("clean-2", "no fault (2)", NO_FAULTS, (3, 4), "A", 52_300, "20240602"),
    DemoVideo("clean-3", "no fault (3)", NO_FAULTS, (6, 5), "B", 940, "20220327"),
    DemoVideo("clean-4", "no fault (4)", NO_FAULTS, (7, 8, 9), "C", 7_800, "20251109"),
    DemoVideo("tilted", "rotation 0.8°", Faults(rotation=0.8), (10, 11), "B", 12_600, "20230821"),
    DemoVideo("rolled", "rotation -2°", Faults(rotation=-2), (13, 12), "D", 310, "20210505"),
    DemoVideo("zoomed", "scale 4 %", Faults(scale=4), (14, 15), "C", 2_150, "20220918"),
    DemoVideo("shifted", "vertical shift 9 ‰", Faults(vertical_shift=9), (27, 16), "D", 85, "20211230"),
    DemoVideo("tinted", "colour 45 levels", Faults(tint=(20, 7, -18)), (18, 19), "B", 33_900, "20240211"),
    DemoVideo("blurred", "blur 3 ‰", Faults(blur=3), (21, 20), "C", 1_270, "20250416"),
    DemoVideo("swapped", "swapped views", Faults(swapped=True), (22, 23, 24), "D", 5_400, "20220703"),
    DemoVideo("identical", "identical views", Faults(identical=True), (25, 26), "B", 96_000, "20241025"),
    DemoVideo(
        "titled", "title behind the scene", NO_FAULTS, (28, 29), "C", 21_400, "20230509", "Summer walk"
    ),
    DemoVideo("lagging", "right view 1 frame late", Faults(lag_s=1 / FPS), (30,), "D", 640, "20240908"),
)


def write_corpus(folder: Path) -> list[Path]:
    """Write the videos that `folder` lacks, each with its NAME.info.json, and return the paths of all."""
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / ".lock", wait=True), ThreadPoolExecutor(max_workers=2) as pool:
        for left_over in folder.glob(DRAFTS):  # by a process that was killed
            left_over.unlink()
        return list(pool.map(partial(_write_if_missing, folder), VIDEOS))


def _write_if_missing(folder: Path, video: DemoVideo) -> Path:
    """Files get their names only when whole, the video last, so an interruption leaves nothing to misread."""
    path, info_path = folder / f"{video.name}.mp4", folder / f"{video.name}.info.json"
    if not info_path.exists():
        write_whole(info_path, json.dumps(_info(video)))
    if not path.exists():
        with draft_of(path) as draft:
            write_video(draft, _frames(video), FPS, container_format="mp4")
    return path


def _frames(video: DemoVideo) -> Iterator[np.ndarray]:
    camera = equirect180(VIEW_SIDE, VIEW_SIDE)
    if video.faults.lag_s:
        yield from render_shots(
            [Take(seed, SHOT_FRAMES, video.faults, 0, SHAKE) for seed in video.seeds], camera, FPS
        )
        return
    for seed in video.seeds:
        frames = render_tripod_shot(seed, SHOT_FRAMES, video.faults, camera, FPS)
        yield from _captioned(frames, video.caption) if video.caption and seed == video.seeds[0] else frames


def _captioned(frames: Iterator[np.ndarray], text: str) -> Iterator[np.ndarray]:
    art = caption(lettering(text, VIEW_SIDE / 28, weight=600), VIEW_SIDE // 90, (20, 40, 90))
    left, top = (VIEW_SIDE - art.shape[1]) // 2, round(0.66 * VIEW_SIDE)
    for frame in frames:
        yield np.hstack([overlaid(view, art, left, top) for view in np.hsplit(frame, 2)])


def _info(video: DemoVideo) -> dict[str, str | float]:
    return {
        "id": f"demo-{video.name}",
        "title": f"Generated: {video.planted}",
        "channel": f"Demo channel {video.channel}",
        "view_count": video.view_count,
        "upload_date": video.upload_date,
        "duration": len(video.seeds) * SHOT_FRAMES / FPS,
    }
