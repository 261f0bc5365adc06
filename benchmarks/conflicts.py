"""Depth conflicts found and falsely reported: python -m benchmarks.conflicts [FOLDER...] [--fit]

Each scene is measured untouched, with a window cut into it, with an overlay in front, and with one of
each kind behind. A FOLDER holds left.* and right.*, or folders that do. Without any, scenes are rendered.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.overlays import KINDS, Case, cases_of, rendered_scenes, scene_folders, scene_in
from stereoqc.metrics.conflicts.detection import Suspects, find_conflicts, find_suspects
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.regions import Box, area, shared_area
from stereoqc.metrics.views import FULL, QUICK, Size, size_of

HARMLESS = ("untouched", "in front", "window")
FITS, TOUCHES = 0.5, 0.1  # intersection over union
RIDGE = 2.0


def iou(a: Box, b: Box) -> float:
    return shared_area(a, b) / (area(a) + area(b) - shared_area(a, b))


def score(cases: Iterable[Case], quick: bool) -> None:
    best: dict[str, list[float]] = defaultdict(list)
    seconds = []
    for case in cases:
        pair, small = case.pair(), case.pair(QUICK)
        started = time.thread_time()
        conflicts = (measure_pair(small, pair) if quick else measure_pair(pair)).conflicts or ()
        whole = time.thread_time() - started
        if case.box and case.kind in KINDS:
            best[case.kind].append(max((iou(found.box, case.box) for found in conflicts), default=0))
        else:
            best[case.kind].append(bool(conflicts))
        if case.kind == "untouched" and not quick and (disparity := align(pair)):
            started = time.thread_time()
            find_conflicts(pair, disparity)
            seconds.append((time.thread_time() - started, whole))
    best["all behind"] = [value for kind in KINDS for value in best[kind]]
    print(f"{'':<14}{'pairs':>6}{'reported':>10}{'box fits':>10}")
    for kind in (*KINDS, "all behind", *HARMLESS):
        if (values := np.array(best[kind])).size:
            fits = "" if kind in HARMLESS else f"{(values >= FITS).mean():>10.1%}"
            print(f"{kind:<14}{len(values):>6}{(values > TOUCHES).mean():>10.1%}{fits}")
    if seconds[1:]:  # the first may have waited for the compiler
        search, whole = 1000 * np.mean(seconds[1:], axis=0)
        print(f"The search takes {search:.1f} of a pair's {whole:.1f} ms ({search / whole:.1%}).")


def labelled(suspects: Suspects, title: Box | None, size: Size) -> Iterator[tuple[np.ndarray, bool]]:
    """Each group's cues, and whether it is the title. Those that are neither in nor out are left out."""
    groups = suspects.groups
    boxes = np.stack([groups.left, groups.top, groups.right + 1, groups.bottom], axis=1) / (size * 2)
    for box, cues in zip(boxes, np.stack(list(suspects.cues.values()), axis=1), strict=True):
        fit, inside = (iou(box, title), shared_area(box, title) / area(box)) if title else (0, 0)
        if fit > 0.3 or (fit > 0.15 and inside > 0.9):
            yield cues, True
        elif fit < TOUCHES and inside < 0.3:
            yield cues, False


def regression(cues: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The weights of a logistic regression, and last its constant."""
    mean, spread = cues.mean(axis=0), cues.std(axis=0) + 1e-9
    terms = np.c_[(cues - mean) / spread, np.ones(len(cues))]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = terms @ weights
        total = (np.logaddexp(0, odds) - truth * odds).sum() + RIDGE * weights @ weights / 2
        return total, terms.T @ (expit(odds) - truth) + RIDGE * weights

    weights = minimize(loss, np.zeros(terms.shape[1]), jac=True, method="L-BFGS-B").x
    return np.r_[weights[:-1] / spread, weights[-1] - weights[:-1] @ (mean / spread)]


def fit(cases: Iterable[Case]) -> None:
    """Print a table for metrics/conflicts/weights.py."""
    rows: list[tuple[np.ndarray, bool]] = []
    for case in cases:
        pair = case.pair(FULL)
        if (disparity := align(pair)) and (suspects := find_suspects(pair, disparity)):
            names, title = list(suspects.cues), case.box if case.kind in KINDS else None
            rows += labelled(suspects, title, size_of(pair.left.luma))
    *weights, constant = regression(*map(np.array, zip(*rows, strict=True)))
    print(f"CONSTANT = {constant:.2f}")
    print("WEIGHTS =", {name: round(float(weight), 2) for name, weight in zip(names, weights, strict=True)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--scenes", type=int, default=16, help="to render")
    parser.add_argument("--rounds", type=int, default=2, help="overlays of each kind for a scene")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--projection", choices=["flat", "equirect180"], default="flat", help="of the folders"
    )
    parser.add_argument("--quick", action="store_true", help="measure as --sample all does")
    parser.add_argument("--fit", action="store_true", help="print new weights instead of the scores")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    folders = scene_folders(arguments.folders)
    scenes = (scene_in(folder, arguments.projection) for folder in folders)
    rng, kinds = np.random.default_rng(arguments.seed), [*HARMLESS[1:], *KINDS] * arguments.rounds
    cases = (
        case
        for scene in (scenes if folders else rendered_scenes(arguments.scenes, arguments.seed))
        for case in cases_of(scene, kinds, rng)
    )
    if arguments.fit:
        fit(cases)
    else:
        score(cases, arguments.quick)


if __name__ == "__main__":
    main()
