"""Train the networks of `--method neural` and write them as ONNX. Run it again to resume."""

import argparse
import json
import logging
import sys
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np
import torch

from training.export import export
from training.geometry.recipe import RECIPE as GEOMETRY
from training.loop import Schedule, train
from training.photometry.recipe import RECIPE as PHOTOMETRY
from training.recipe import Recipe
from training.scenes import VALIDATION_EVERY, Scene, gather_scenes
from training.swaps.recipe import RECIPE as SWAPS
from training.swaps.regression import fit_regression
from training.takes import NoMaterialError, make_takes

log = logging.getLogger("training")

RECIPES = {recipe.name: recipe for recipe in (PHOTOMETRY, GEOMETRY, SWAPS)}


def main(words: list[str] | None = None) -> None:
    arguments = _parse(words)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    torch.set_num_threads(arguments.threads)
    cv2.setNumThreads(1)
    arguments.out.mkdir(parents=True, exist_ok=True)
    schedule = Schedule(arguments.seed, arguments.round_steps, max_rounds=arguments.rounds)
    try:
        scenes = gather_scenes(arguments.pairs, arguments.renders, arguments.seed)
        for name in arguments.networks or RECIPES:
            _make(RECIPES[name], *scenes, arguments.takes or RECIPES[name].takes, schedule, arguments.out)
    except NoMaterialError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command resumes from the last round.")


def _make(
    recipe: Recipe, scenes: list[Scene], held_out: list[Scene], count: int, schedule: Schedule, out: Path
) -> None:
    _hold_settings(out / f"{recipe.name}.settings.json", scenes, count, schedule)
    log.info("%s: matching %d takes", recipe.name, count)
    rng = np.random.default_rng([schedule.seed, 2])
    takes = make_takes(scenes, count, recipe.take, rng)
    validation = make_takes(held_out, max(count // VALIDATION_EVERY, 1), recipe.take, rng)
    network = train(recipe, takes, validation, schedule, out / f"{recipe.name}.pt")
    (out / "weights").mkdir(exist_ok=True)
    export(recipe, network, out / "weights" / f"{recipe.name}.onnx")
    if recipe is SWAPS:
        weights = fit_regression(network, validation)
        (out / "weights" / "swaps.json").write_text(json.dumps(weights, indent=2) + "\n")
    log.info("%s: written to %s", recipe.name, out / "weights")


def _hold_settings(path: Path, scenes: list[Scene], takes: int, schedule: Schedule) -> None:
    """Refuse to resume on other material: the validation losses so far would no longer compare."""
    settings = asdict(schedule) | {"max_rounds": None, "takes": takes, "scenes": [s.group for s in scenes]}
    if path.exists() and json.loads(path.read_text()) != settings:
        sys.exit(
            f"{path.parent} holds a run with other pairs or settings. Repeat those, or give a new --out."
        )
    path.write_text(json.dumps(settings))


def _parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("networks", nargs="*", metavar="NETWORK", help=f"of {', '.join(RECIPES)}; all by default")
    add("--out", type=Path, default=Path("build/training"), help="folder for checkpoints and weights")
    add("--pairs", type=Path, action="append", default=[], metavar="FOLDER", help="your own stereo pairs")
    add("--renders", type=_positive, default=60, help="scenes to render, and collages to make")
    add("--takes", type=_positive, help="matched pairs to keep in memory, up to 6 MB each")
    add("--seed", type=int, default=0)
    add("--rounds", type=_positive, help="stop after so many, even if the validation loss still falls")
    add("--round-steps", type=_positive, default=Schedule.round_steps, help="steps between validations")
    add("--threads", type=_positive, default=1)
    arguments = parser.parse_args(words)
    if unknown := set(arguments.networks) - set(RECIPES):
        parser.error(f"there is no network {min(unknown)!r}; choose from {', '.join(RECIPES)}")
    if arguments.seed < 0:
        parser.error("--seed cannot be negative")
    for folder in arguments.pairs:
        if not folder.is_dir():
            parser.error(f"--pairs takes a folder, and {folder} is none")
    return arguments


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


if __name__ == "__main__":
    main()
