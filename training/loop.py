"""Training one network until its validation loss stops falling. Any round can be resumed."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import default_collate

from training.recipe import Recipe

log = logging.getLogger(__name__)

WEIGHT_DECAY = 0.01
WARM_UP = 50  # steps
GAIN = 0.01  # the share by which a round must beat the best so far
PATIENCE = 3  # rounds without such a gain, after which the learning rate is cut
CUT, CUTS = 0.3, 4  # training ends at the last cut


@dataclass(frozen=True)
class Schedule:
    seed: int = 0
    round_steps: int = 200
    validation_batches: int = 40
    max_rounds: int | None = None


@dataclass
class Progress:
    rounds: int = 0
    best: float = float("inf")
    mark: float = float("inf")  # the loss at the last real gain
    stale: int = 0
    cuts: int = 0


def train(
    recipe: Recipe, takes: Sequence[Any], held_out: Sequence[Any], schedule: Schedule, checkpoint: Path
) -> nn.Module:
    """The network at its best validation loss. Goes on from `checkpoint` if that exists."""
    torch.manual_seed(schedule.seed)
    network = recipe.network()
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    progress, best = Progress(), network.state_dict()
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        optimizer.load_state_dict(saved["optimizer"])
        progress, best = Progress(**saved["progress"]), saved["best"]
    validation = [
        make_batch(recipe, held_out, [schedule.seed, 1, n]) for n in range(schedule.validation_batches)
    ]

    while progress.cuts < CUTS and progress.rounds < (schedule.max_rounds or np.inf):
        losses = []
        for step in range(
            progress.rounds * schedule.round_steps, (progress.rounds + 1) * schedule.round_steps
        ):
            rate = recipe.learning_rate * CUT**progress.cuts * min((step + 1) / WARM_UP, 1)
            batch = make_batch(recipe, takes, [schedule.seed, 0, step])
            losses.append(_step(recipe, network, optimizer, rate, batch))
        with torch.no_grad():
            score = float(np.mean([float(recipe.loss(network, *batch)) for batch in validation]))
        if score < progress.best:
            best = {name: value.clone() for name, value in network.state_dict().items()}
        _advance(progress, score)
        state = {"network": network.state_dict(), "optimizer": optimizer.state_dict(), "best": best}
        _save(state | {"progress": asdict(progress)}, checkpoint)
        message = "%s, round %d: training loss %.4f, validation loss %.4f, best %.4f, rate %.1e"
        log.info(message, recipe.name, progress.rounds, np.mean(losses), score, progress.best, rate)
    network.load_state_dict(best)
    return network.eval()


def make_batch(recipe: Recipe, takes: Sequence[Any], seed: list[int]) -> list[Tensor]:
    """Examples depend on the seed alone, so a resumed run sees those of an unbroken one."""
    rng = np.random.default_rng(seed)
    return default_collate(
        [recipe.example(takes[n], rng) for n in rng.integers(len(takes), size=recipe.batch)]
    )


def _step(
    recipe: Recipe, network: nn.Module, optimizer: torch.optim.Optimizer, rate: float, batch: list[Tensor]
) -> float:
    optimizer.param_groups[0]["lr"] = rate
    optimizer.zero_grad()
    loss = recipe.loss(network, *batch)
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), 1.0)
    optimizer.step()
    return loss.item()


def _advance(progress: Progress, score: float) -> None:
    progress.rounds += 1
    progress.best = min(progress.best, score)
    progress.stale += 1
    if score < (1 - GAIN) * progress.mark:
        progress.mark, progress.stale = score, 0
    elif progress.stale == PATIENCE:
        progress.cuts, progress.stale = progress.cuts + 1, 0


def _save(state: dict[str, Any], checkpoint: Path) -> None:
    partial = checkpoint.with_suffix(".partial")
    torch.save(state, partial)
    partial.replace(checkpoint)
