"""Fit the weights of the cues for swapped views, and report how well the probability is calibrated.

python -m training.swaps.calibration --pairs FOLDER    # of NAME/left.png and right.png, all in order

The standard method's weights go into `metrics/estimators/swaps.py`, the neural one's into
`metrics/neural/weights/swaps.json`. Each scene is scored with weights that were fitted without it.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from scipy import special

from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.estimators.swaps import CUES, PRIOR, PRIOR_LOG_ODDS, depth_cues
from stereoqc.metrics.neural.swaps import FEATURES, network_log_odds, swap_features
from training.scenes import Scene, gather_scenes
from training.swaps.copies import KINDS, matched_copy
from training.swaps.faces import render_face
from training.swaps.logistic import fit_weights

FOLDS = 5
BANDS = (0, 0.02, 0.2, 0.5, 0.9, 0.99, 1)  # of the probability
SURE = 0.9


@dataclass(frozen=True)
class Sample:
    group: str
    kind: str
    real: bool
    swapped: bool
    new_to_network: bool
    features: np.ndarray  # the value of each of `FEATURES`

    @property
    def in_order(self) -> np.ndarray:
        return -self.features if self.swapped else self.features


def samples_of(scene: Scene, group: str, new_to_network: bool, rng: Generator) -> Iterator[Sample]:
    """A copy of each kind with its views in order, and another with them swapped."""
    for kind, swapped in product(KINDS, (False, True)):
        views = replace(scene, left=scene.right, right=scene.left) if swapped else scene
        if disparity := matched_copy(views, kind, rng):
            cues = depth_cues(disparity, parallax_map(disparity))
            features = swap_features(cues, network_log_odds(disparity))
            yield Sample(group, kind, scene.origin == "real", swapped, new_to_network, features)


def calibrate(method: str, names: Sequence[str], samples: Sequence[Sample]) -> dict[str, float]:
    """The weights of the first of `FEATURES`, which are `names`. Prints the report."""
    in_order = np.array([sample.in_order[: len(names)] for sample in samples])
    swapped = np.array([sample.swapped for sample in samples])
    fold = np.unique([sample.group for sample in samples], return_inverse=True)[1] % FOLDS
    evidence = np.empty(len(samples))
    for held in (fold == number for number in np.unique(fold)):
        evidence[held] = in_order[held] @ fit_weights(in_order[~held])
    probability = special.expit(PRIOR_LOG_ODDS + np.where(swapped, evidence, -evidence))

    print(f"{method}: {len(samples)} copies of {len({sample.group for sample in samples})} groups of scenes")
    parts = {kind: np.array([sample.kind == kind for sample in samples]) for kind in KINDS}
    real = np.array([sample.real for sample in samples])
    for name, part in (parts | {"real": real, "rendered": ~real, "all": np.ones_like(real)}).items():
        found, false = (_counts(probability[part & side]) for side in (swapped, ~swapped))
        print(f"  {name:<11} found {found}, false {false}")
    _print_reliability(probability, swapped)
    return dict(zip(names, fit_weights(in_order).round(2).tolist(), strict=True))


def _counts(probability: np.ndarray) -> str:
    return f"{(probability > SWAPPED).sum()} of {len(probability)} ({(probability > SURE).sum()} sure)"


def _print_reliability(probability: np.ndarray, swapped: np.ndarray) -> None:
    """Half of the copies are swapped, so they are weighed as if `PRIOR` of them were."""
    weight = np.where(swapped, PRIOR, 1 - PRIOR)
    for low, high in pairwise(BANDS):
        if (band := (probability > low) & (probability <= high)).any():
            said, true = (np.average(values[band], weights=weight[band]) for values in (probability, swapped))
            print(f"  from {low} to {high}: {band.sum()} copies, said {said:.3f}, swapped {true:.3f}")


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pairs", type=Path, action="append", default=[], metavar="FOLDER")
    parser.add_argument("--renders", type=int, default=12, help="scenes like those that train the network")
    parser.add_argument("--faces", type=int, default=40, help="rendered VR180 scenes")
    parser.add_argument("--seed", type=int, default=1, help="not the network's, whose renders it has learnt")
    arguments = parser.parse_args(words)
    cv2.setNumThreads(1)
    rng = np.random.default_rng(arguments.seed)
    trained_on, held_out = gather_scenes(arguments.pairs, arguments.renders, arguments.seed)
    learnt = {scene.group for scene in trained_on if scene.origin == "real"}
    # A collage has no ground, so it would understate the cues that look for one.
    scenes = [scene for scene in trained_on + held_out if scene.origin != "collage"]
    pictures = [scene.left for scene in scenes]
    scenes += [render_face(pictures, rng) for _ in range(arguments.faces)]
    samples = [
        sample
        for number, scene in enumerate(scenes)
        for sample in samples_of(scene, scene.group or f"render {number}", scene.group not in learnt, rng)
    ]
    print(json.dumps(calibrate("standard", CUES, samples)))
    print(json.dumps(calibrate("neural", FEATURES, [sample for sample in samples if sample.new_to_network])))


if __name__ == "__main__":
    main()
