"""Errors on rendered scenes with planted faults: python -m benchmarks.accuracy [--scenes N] [--seed N]

Every pair has all its faults at once, and is saved as a JPEG.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

import stereoqc
from stereoqc.options import Method
from stereoqc.synthetic.camera import equirect180, pinhole
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.render import render_pair, true_parallax
from stereoqc.synthetic.scene import make_scene

CAMERAS = {"flat": lambda: pinhole(960, 540, baseline_m=0.06), "equirect180": lambda: equirect180(960, 960)}
BY_ERROR = ("rotation", "scale", "vertical_shift", "near_parallax", "far_parallax")
BY_CORRELATION = ("color_mismatch", "sharpness_mismatch")


@dataclass(frozen=True)
class Case:
    photo: Path
    truth: dict[str, float]


def make_cases(folder: Path, projection: str, count: int, rng: np.random.Generator) -> Iterator[Case]:
    camera = CAMERAS[projection]()
    for index in range(count):
        scene, swapped = make_scene(int(rng.integers(10**6))), bool(index % 2)
        rotation, scale, shift = rng.normal(0, [0.8, 0.8, 7]).tolist()
        red, green, blue = rng.normal(0, rng.uniform(0, 20), 3).tolist()
        faults = Faults(rotation, scale, shift, 0, (red, green, blue), rng.uniform(0, 3), 1, swapped)
        photo = folder / f"{projection}{index}.jpg"
        pixels = np.hstack(render_pair(scene, camera, faults=faults))
        cv2.imwrite(str(photo), pixels[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
        truth = {"rotation": rotation, "scale": scale, "vertical_shift": shift, "channel_mismatch": swapped}
        truth |= {"color_mismatch": abs(red) + abs(green) + abs(blue), "sharpness_mismatch": faults.blur}
        if projection == "flat" and not swapped:
            near, far = np.percentile(_seen_by_both(true_parallax(scene, camera)), [2, 98])
            truth |= {"near_parallax": near, "far_parallax": far}
        yield Case(photo, truth)


def _seen_by_both(parallax: np.ndarray) -> np.ndarray:
    width = parallax.shape[1]
    landing = np.arange(width) + parallax * width / 100
    hidden = np.minimum.accumulate(landing[:, ::-1], axis=1)[:, ::-1] < landing - 0.5
    return parallax[~hidden & (landing >= 0) & (landing < width)]


def figures(cases: list[Case], projection: str, method: str) -> Iterator[tuple[str, float]]:
    flags = {"layout": "sbs", "projection": projection, "squeeze": "full", "method": method}
    results = [stereoqc.analyze(case.photo, **flags).shots[0].metrics for case in cases]
    yield "pairs not measured", sum(got["rotation"] is None for got in results)
    for name in cases[0].truth:
        both = [(got[name], c.truth[name]) for got, c in zip(results, cases, strict=True) if name in c.truth]
        measured, truth = np.array([pair for pair in both if pair[0] is not None], float).T
        if name in BY_ERROR:
            yield f"{name}, mean error", float(np.abs(measured - truth).mean())
        elif name in BY_CORRELATION:
            yield f"{name}, Pearson", float(np.corrcoef(measured, truth)[0, 1])
            yield f"{name}, slope", float(np.polyfit(truth, measured, 1)[0])
        else:
            yield f"{name}, share right", float(((measured > 0.5) == truth).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=12, help="for each projection")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    for projection in CAMERAS:
        with tempfile.TemporaryDirectory() as folder:
            cases = list(make_cases(Path(folder), projection, arguments.scenes, rng))
            columns = [dict(figures(cases, projection, method)) for method in Method]
        print(f"{projection:<36}" + "".join(f"{method:>11}" for method in Method))
        for name in columns[0]:
            print(f"  {name:<34}" + "".join(f"{column[name]:>11.4f}" for column in columns))


if __name__ == "__main__":
    main()
