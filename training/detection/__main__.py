"""Fit the weights of the cues to a picture's projection, and print them for stereoqc/video/detection."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from stereoqc.video.detection import projection
from stereoqc.video.detection.eyes import EyePictures
from training.detection.pictures import OMNIDIRECTIONAL, gather, generate

Cues = dict[str, np.ndarray]
Example = tuple[Cues, np.ndarray, int]  # with the odds from the aspect, and the right candidate

# The pictures come from few scenes, so large weights would be surer than real files bear out.
SHRINKAGE = 0.5
BIASES = ("equirect", "fisheye")


def fit(examples: Iterable[Example]) -> dict[str, float]:
    """A logistic model in which each cue has one weight, whichever candidate it speaks for."""
    cues, priors, truths = zip(*examples, strict=True)
    table = np.array([list(it.values()) for it in cues])

    def loss(weights: np.ndarray) -> float:
        scores = np.array(priors) + weights @ table
        misses = logsumexp(scores, axis=1) - scores[np.arange(len(scores)), truths]
        return float(misses.sum() + SHRINKAGE * weights @ weights)

    # No cue may count against what it stands for, whatever these scenes happen to show.
    bounds = [(None if name in BIASES else 0, None) for name in cues[0]]
    weights = minimize(loss, np.zeros(table.shape[1]), bounds=bounds).x
    return dict(zip(cues[0], weights.round(2).tolist(), strict=True))


def variants(cues: Cues, description: str) -> Iterator[Cues]:
    """These scenes are near and have straight lines. A forest has none, and a far shore no depth either."""
    yield cues
    # Eyes that turn with the gaze come from a renderer, which seldom draws such a scene.
    if not description.startswith(OMNIDIRECTIONAL):
        for lacking in (["lines"], ["lines", "depth", "level_depth"]):
            yield cues | dict.fromkeys(lacking, np.zeros(3))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.detection", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real stereo material")
    parser.add_argument("--count", type=int, default=600, help="of pictures")
    arguments = parser.parse_args()
    examples: list[Example] = []
    for picture in generate(gather(arguments.data, held_out=False), arguments.count, seed=0):
        eyes = EyePictures([picture.views[0]], [picture.views[1]])
        prior, truth = projection.aspect_odds(eyes), projection.CANDIDATES.index(picture.projection)
        examples += [(it, prior, truth) for it in variants(projection.cues(eyes), picture.description)]
    print("projection.WEIGHTS =", fit(examples))


if __name__ == "__main__":
    main()
