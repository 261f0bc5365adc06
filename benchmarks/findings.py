"""Accidents planted in flat video, found and falsely reported: python -m benchmarks.findings FOLDER...

A FOLDER holds left.* and right.*, or folders that do. Each pair becomes a clip of two seconds from a tilting
camera, with its nearest things at the screen. A finding that the untouched clip has too does not count.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

import stereoqc
from benchmarks.overlays import Case, scene_folders, scene_in
from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.views import size_of, size_within
from stereoqc.synthetic.footage import write_video

FPS, FRAMES, PIXELS = 15, 30, 480 * 270
WHOLE = range(FRAMES)
SLACK = 2  # frames by which a start or an end may be off
PARALLAX = ("negative_parallax", "positive_parallax", "depth_budget")
GEOMETRY = ("vertical_shift", "rotation", "scale")

Views = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Clip:
    name: str
    frames: list[Views]
    kind: str | None = None  # None if it is harmless
    span: range = WHOLE
    also: tuple[str, ...] = ()  # true side effects


def moved(view: np.ndarray, right: float = 0, down: float = 0) -> np.ndarray:
    """By % of the width and of the height."""
    width, height = size = size_of(view)
    matrix = np.array([[1, 0, right * width / 100], [0, 1, down * height / 100]])
    return cv2.warpAffine(view, matrix, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def filmed(scene: Case) -> list[Views]:
    near = measure_pair(scene.pair()).values["near_parallax"] or 0
    width, height = size_of(scene.left)
    margin = round(max(-near, 0) * width / 100)
    views = (view[:, margin:] for view in (scene.left, moved(scene.right, right=-near)))
    width, height = (side // 2 * 2 for side in size_within(width - margin, height, PIXELS))
    left, right = (cv2.resize(view, (width, height + FRAMES), interpolation=cv2.INTER_AREA) for view in views)
    return [(left[top : top + height], right[top : top + height]) for top in WHOLE]


def with_card(views: Views, card: np.ndarray, start: float, in_front: float) -> Views:
    """A third of the width wide, from `start` of it, and `in_front` % before the screen."""
    width, height = size_of(views[0])
    card, rows = (
        cv2.resize(card, (width // 3, height * 3 // 5)),
        slice(height // 5, height // 5 + height * 3 // 5),
    )
    left, right = (view.copy() for view in views)
    for view, first in ((left, round(start * width)), (right, round((start - in_front / 100) * width))):
        view[rows, max(first, 0) : first + card.shape[1]] = card[:, max(-first, 0) :]
    return left, right


def clips_of(frames: list[Views], other: list[Views], rng: np.random.Generator) -> Iterator[Clip]:
    width, height = size = size_of(frames[0][0])
    start = int(rng.integers(6, 14))
    moment, picture = range(start, start + int(rng.integers(5, 10))), cv2.resize(other[0][0], size)
    spot = round(rng.uniform(0.25, 0.75) * width), round(rng.uniform(0.25, 0.75) * height)

    def changed(change: Callable[..., Views], span: range = WHOLE) -> list[Views]:
        return [change(*views) if number in span else views for number, views in enumerate(frames)]

    def finger(view: np.ndarray) -> np.ndarray:
        return cv2.ellipse(view.copy(), spot, (width // 10, height // 7), 0, 0, 360, (170, 90, 70), -1)

    def logo(view: np.ndarray) -> np.ndarray:
        return cv2.putText(view.copy(), "NEWS 24", spot, cv2.FONT_HERSHEY_DUPLEX, 0.7, (255, 220, 0), 2)

    def grainy(view: np.ndarray) -> np.ndarray:
        return (view * 0.4 + rng.normal(8, 5, view.shape)).clip(0, 255).astype(np.uint8)

    brief = {
        "swap": ("channel_mismatch", lambda left, right: (right, left)),
        "exposure": ("color_mismatch", lambda left, right: (left, cv2.convertScaleAbs(right, alpha=0.7))),
        "knock": ("vertical_shift", lambda left, right: (left, moved(right, down=1.5))),
        "frozen eye": ("frozen_view", lambda left, _: (left, frames[start - 1][1])),
        "black eye": ("unmatched_views", lambda left, right: (0 * left, right)),
        "other picture": ("unmatched_views", lambda left, _: (left, picture)),
        "finger": ("one_eye", lambda left, right: (finger(left), right)),
    }
    for name, (kind, change) in brief.items():
        yield Clip(name, changed(change, moment), kind, moment)
    yield Clip("logo", changed(lambda left, right: (left, logo(right))), "one_eye")
    yield Clip("shifted copy", changed(lambda left, _: (left, moved(left, right=0.5))), "no_depth")
    wobbling = [(left, moved(right, down=1.5 * np.sin(0.45 * n))) for n, (left, right) in enumerate(frames)]
    yield Clip("wobble", wobbling, "unsteady_alignment", also=GEOMETRY)

    cut_off = changed(lambda *views: with_card(views, picture, -0.05, 2))
    yield Clip("window violation", cut_off, "window_violation", also=PARALLAX)
    outside = (np.arange(width) > 0.025 * width)[:, None]
    yield Clip("floating window", [(left * outside, right) for left, right in cut_off], also=PARALLAX)
    # In a mirror, the scene is another shot with the same depth.
    close_up = with_card((frames[-1][1][:, ::-1], frames[-1][0][:, ::-1]), picture, 1 / 3, 3)
    black = (0 * picture,) * 2
    yield Clip("depth jump", frames[:15] + [close_up] * 15, "depth_jump", range(15, 15), PARALLAX)
    yield Clip("dip to black", frames[:12] + [black] * 6 + [close_up] * 12, also=PARALLAX)
    yield Clip("both eyes dim", changed(lambda left, right: (left // 2, right // 2), moment))
    yield Clip("night", changed(lambda left, right: (grainy(left), grainy(right))))


def findings_in(frames: list[Views]) -> tuple[stereoqc.Finding, ...]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_video(Path(folder) / "clip.mp4", map(np.hstack, frames), FPS)
        return stereoqc.analyze(path, layout="sbs", projection="flat", squeeze="full").findings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folders, rng = scene_folders(arguments.folders), np.random.default_rng(arguments.seed)
    films = [filmed(scene_in(folder)) for folder in folders]
    hits, wrongs = defaultdict(list), defaultdict(list)
    for number, frames in enumerate(films):
        own = {it.kind for it in findings_in(frames)}
        print(f"{folders[number].name} has of its own:", *sorted(own) or ["nothing"], flush=True)
        for clip in clips_of(frames, films[number - len(films) // 2], rng):
            found = findings_in(clip.frames)
            wrong = {it.kind for it in found} - own - {clip.kind, *clip.also}
            wrongs[clip.name].append(bool(wrong))
            if clip.kind and clip.kind not in own:
                edges = [(it.start_frame, it.end_frame) for it in found if it.kind == clip.kind]
                truth = clip.span.start, clip.span.stop
                hits[clip.name].append(any(np.abs(np.subtract(it, truth)).max() <= SLACK for it in edges))
                wrong |= set() if hits[clip.name][-1] else {"missed"}
            if wrong:
                print(f"  {clip.name}:", *sorted(wrong), flush=True)
    for name, wrong in wrongs.items():
        rate = f"found {sum(hits[name])} of {len(hits[name])}" if name in hits else "harmless"
        print(f"{name:<17} {rate:<15} a false finding in {sum(wrong)} of {len(wrong)}")


if __name__ == "__main__":
    main()
