"""How well a planted lag is found, in encoded clips that go the whole way through `stereoqc.analyze`.

python benchmarks/temporal.py --renders 30
python benchmarks/temporal.py --pairs FOLDER       # of NAME/left.png and right.png, under a shaking camera
python benchmarks/temporal.py --sequences FOLDER   # of NAME/left/*.jpg and right/*.jpg
python benchmarks/temporal.py --clips VIDEO...     # in sync as they are; whole and half frames are planted
"""

import argparse
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

import stereoqc
from stereoqc.metrics.views import Detail
from stereoqc.options import Options
from stereoqc.synthetic.camera import equirect180, pinhole, turn
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.footage import Take, render_shots, write_video
from stereoqc.video.source import open_source
from stereoqc.video.views import extract_views

FPS = 30
TOLERANCE = 0.1  # frames
WIDTH = 480  # of a real view
# Constant rate factor, and the share of the size that is kept.
QUALITIES = {"good": (18, 1.0), "small, compressed": (30, 0.5)}

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Case:
    name: str
    frames: list[np.ndarray]
    lag: float
    shift: float | None  # the planted vertical shift; None if the scene has one of its own
    shifted: bool
    projection: str = "flat"


def _draw(rng: np.random.Generator, number: int) -> tuple[float, float]:
    """A lag, and for every other case a vertical shift."""
    return rng.uniform(-2, 2), rng.uniform(3, 10) * rng.choice([-1, 1]) * (number % 2)


def rendered(count: int, length: int, rng: np.random.Generator) -> Iterator[Case]:
    for number in range(count):
        lag, shift = _draw(rng, number)
        flat = number % 4 < 2
        faults = Faults(vertical_shift=shift, rotation=shift / 10, noise=2, lag_s=lag / FPS)
        shot = Take(int(rng.integers(1000)), length, faults, shake=rng.uniform(0.01, 0.05))
        frames = list(render_shots([shot], pinhole(384, 216) if flat else equirect180(384, 384), FPS))
        yield Case(f"seed {shot.seed}", frames, lag, shift, bool(shift), "flat" if flat else "equirect180")


def shaken(folder: Path, length: int, rng: np.random.Generator) -> Iterator[Case]:
    """The camera pans and tilts, with tremors of up to 6 Hz.

    It does not roll: a rig that rolls takes its baseline along, which two pictures cannot be warped to show.
    """
    for number, path in enumerate(sorted(folder.glob("*/left.*"))):
        views = [_read(it, 2.5 * WIDTH) for it in (path, path.with_stem("right"))]
        lag, shift = _draw(rng, number)
        hertz, phase = rng.uniform((0.5, 1.5, 3), (1.5, 3, 6), (2, 3)), rng.uniform(0, 7, (2, 3))
        reach = rng.uniform(0.005, 0.02) * np.array([1, 0.4, 0.1])

        def angles(frame: float, hertz=hertz, phase=phase, reach=reach) -> np.ndarray:
            return (reach * np.sin(2 * np.pi * hertz * frame / FPS + phase)).sum(axis=1)

        frames = [
            np.hstack([_turned(views[0], angles(n), 0), _turned(views[1], angles(n - lag), shift)])
            for n in range(length)
        ]
        yield Case(path.parent.name, frames, lag, None, bool(shift))


def _read(path: Path, width: float) -> np.ndarray:
    picture = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
    zoom = width / picture.shape[1]
    return cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)


def _turned(view: np.ndarray, angles: np.ndarray, shift: float) -> np.ndarray:
    """Drawn at twice the size, since interpolation displaces detail by a part of a pixel."""
    height, width = view.shape[:2]
    size = 2 * WIDTH, int(0.8 * height) // 8 * 8
    source = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1]])
    target = np.array([[width, 0, size[0] / 2], [0, width, size[1] / 2 + shift * size[0] / 1000], [0, 0, 1]])
    matrix = target @ turn(*angles) @ np.linalg.inv(source)
    turned = cv2.warpPerspective(view, matrix, size, borderMode=cv2.BORDER_REFLECT)
    return cv2.resize(turned, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def offset(name: str, pairs: Sequence[Pair]) -> Iterator[Case]:
    """Whole frames by slipping one view, and halves by then keeping every other frame."""
    height, width = (side // 4 * 4 for side in pairs[0][0].shape[:2])
    for number, (slip, step) in enumerate(
        [(0, 1), (-2, 1), (-1, 1), (1, 1), (2, 1), (0, 1), (-1, 2), (3, 2)]
    ):
        rows = number % 2 * 3
        frames = [
            np.hstack([pairs[n][0][:height, :width], np.roll(pairs[n - slip][1], rows, 0)[:height, :width]])
            for n in range(max(slip, 0), len(pairs) + min(slip, 0), step)
        ]
        yield Case(name, frames, slip / step, None, bool(rows))


def from_sequences(folder: Path) -> Iterator[Case]:
    for left in sorted(folder.glob("*/left")):
        paths = zip(sorted(left.iterdir()), sorted(left.with_name("right").iterdir()), strict=True)
        yield from offset(left.parent.name, [(_read(a, WIDTH), _read(b, WIDTH)) for a, b in paths])


def from_clip(path: Path, length: int = 64) -> Iterator[Case]:
    detail = Detail(luma=384**2, depth=0, color=384**2, survey=0)
    with open_source(path, Options()) as (stereo_format, reader):
        frames = itertools.islice(reader.frames(), length)
        views = [extract_views(it.picture, stereo_format, detail, it.second) for it in frames]
    yield from offset(
        path.name, [(it.left.rgb.astype(np.uint8), it.right.rgb.astype(np.uint8)) for it in views]
    )


def measure(case: Case, quality: str, folder: Path) -> dict[str, float | None]:
    crf, zoom = QUALITIES[quality]
    frames = (cv2.resize(it, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) for it in case.frames)
    path = write_video(folder / "clip.mp4", frames, FPS, options={"crf": str(crf), "preset": "veryfast"})
    shots = stereoqc.analyze(path, layout="sbs", projection=case.projection, squeeze="full").shots
    return max(shots, key=lambda shot: shot.end_frame - shot.start_frame).metrics


def score(title: str, cases: Iterable[Case]) -> None:
    """A null counts as a miss."""
    errors: dict[tuple[str, bool], list[float]] = {}
    shift_errors = []
    with tempfile.TemporaryDirectory() as folder:
        for case, quality in ((case, quality) for case in cases for quality in QUALITIES):
            values = measure(case, quality, Path(folder))
            found = values["temporal_shift"]
            error = np.nan if found is None else abs(found - case.lag)
            errors.setdefault((quality, case.shifted), []).append(error)
            if not error <= TOLERANCE:
                print(f"  miss: {case.name}, {quality}: planted {case.lag:.2f}, found {found}")
            if case.shift is not None and found is not None:
                shift_errors.append(abs(values["vertical_shift"] - case.shift))
    for (quality, shifted), some in sorted(errors.items()):
        found = np.array(some)
        print(
            f"{title}, {quality}, {'with' if shifted else 'no'} fixed shift: {(found <= TOLERANCE).sum()} of "
            f"{len(found)} within {TOLERANCE}, {np.isnan(found).sum()} null, "
            f"{(found > 2 * TOLERANCE).sum()} off by more than {2 * TOLERANCE}"
        )
    if shift_errors:
        print(f"{title}, shift error: median {np.median(shift_errors):.2f}, most {max(shift_errors):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--renders", type=int, default=0)
    parser.add_argument("--pairs", type=Path)
    parser.add_argument("--sequences", type=Path)
    parser.add_argument("--clips", type=Path, nargs="+", default=[])
    parser.add_argument("--frames", type=int, default=20, help="in a rendered or shaken shot")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    score("renders", rendered(arguments.renders, arguments.frames, rng))
    if arguments.pairs:
        score("pairs", shaken(arguments.pairs, arguments.frames, rng))
    if arguments.sequences:
        score("sequences", from_sequences(arguments.sequences))
    score("clips", (case for path in arguments.clips for case in from_clip(path)))


if __name__ == "__main__":
    main()
