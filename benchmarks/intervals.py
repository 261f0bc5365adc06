"""How often the intervals of `study evaluate` hold the truth: python -m benchmarks.intervals [--studies N]

Each simulated study has the paper's design. The truth is what the best curve achieves on 20,000 sources.
"""

import argparse
from collections import defaultdict
from itertools import product

import numpy as np
from scipy import stats

from stereoqc.subjective.agreement import fit_logistic
from stereoqc.subjective.evaluation import judge
from stereoqc.subjective.stimuli import ASYMMETRIC, SYMMETRIC, Group, Traits

PAIRS = list(product((100, 200, 350, 1200, None), repeat=2))[:-1]
GROUPS = {
    "all": Group(),
    "asymmetric, 200 kbit/s": Group(200, ASYMMETRIC),
    "symmetric, 200 kbit/s": Group(200, SYMMETRIC),
}
# The metric's gain, its error in each clip, its error in each source, and --across-sources.
CASES = {
    "good metric": (20, 1.2, 0, False),
    "weak metric": (20, 5, 0, False),
    "useless metric": (0, 1, 0, False),
    "errors by source": (20, 1, 2, False),
    "errors by source, --across-sources": (20, 1, 2, True),
}


def simulate(sources: int, case: str, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    gain, clip_error, source_error, _ = CASES[case]
    losses = [np.mean([0 if kbps is None else 220 / (220 + kbps) for kbps in pair]) for pair in PAIRS]
    loss = losses * np.exp(random.normal(0, 0.15, (sources, len(PAIRS))))
    dmos = 25 + 60 / (1 + np.exp(-6 * (loss - 0.35))) + random.normal(0, 3, loss.shape)
    errors = random.normal(0, clip_error, loss.shape) + random.normal(0, source_error, (sources, 1))
    return (44 - gain * loss + errors).ravel(), dmos.ravel()


def members(sources: int) -> dict[Group, np.ndarray]:
    traits = [Traits("", left, right, SYMMETRIC if left == right else ASYMMETRIC) for left, right in PAIRS]
    return {group: np.tile([group.holds(it) for it in traits], sources) for group in GROUPS.values()}


def truth(case: str, random: np.random.Generator) -> dict[tuple[Group, str], float]:
    x, y = simulate(20_000, case, random)
    useless = CASES[case][0] == 0
    fitted = np.full(len(y), y.mean()) if useless else fit_logistic(x[:48_000], y[:48_000])(x)
    values = {}
    for group, mask in members(20_000).items():
        values[group, "lcc"] = 0 if useless else stats.pearsonr(fitted[mask], y[mask])[0]
        values[group, "srocc"] = 0 if useless else stats.spearmanr(x[mask], y[mask])[0]
        values[group, "rmse"] = np.sqrt(np.mean((fitted - y)[mask] ** 2))
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    studies = parser.parse_args().studies
    random, groups = np.random.default_rng(0), members(6)
    print("Coverage in % of LCC, SROCC, RMSE:", "; ".join(GROUPS))
    for case, (*_, across_sources) in CASES.items():
        true, hits = truth(case, random), defaultdict(list)
        sources = np.repeat(np.arange(6), len(PAIRS)) if across_sources else None
        for _ in range(studies):
            result = judge(case, *simulate(6, case, random), groups, sources, print)
            for (group, name), value in true.items():
                estimate = result.groups[group].statistics[name]
                if estimate.low is not None and estimate.high is not None:
                    hits[group, name].append(estimate.low <= value <= estimate.high)
        cells = [
            ", ".join(f"{100 * np.mean(hits[group, name]):.0f}" for name in ("lcc", "srocc", "rmse"))
            for group in groups
        ]
        print(f"| {case} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
