"""A study of the paper's design, with invented scores and metrics."""

import csv
from itertools import product

import numpy as np
from typer.testing import CliRunner

from stereoqc.cli.main import app

RATES = (100, 200, 350, 1200)


def study(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments)], catch_exceptions=False)


def save(path, rows, columns=None):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def invent_views(sources=6, seed=0):
    random = np.random.default_rng(seed)
    rows = []
    for number in range(sources):
        difficulty = random.uniform(0.6, 1.6)
        for eye, kbps in product(("left", "right"), (*RATES, None)):
            loss = 0 if kbps is None else 1 / (1 + kbps / (220 * difficulty))
            rows.append(
                {
                    "stimulus": f"s{number}_{eye}_{kbps}",
                    "source": f"s{number}",
                    "reference": f"s{number}_{eye}_None",
                    "is_reference": int(kbps is None),
                    "eye": eye,
                    "kbps": kbps,
                    "depth_budget": 1 + number,
                    "depth_group": "I" if number < 4 else "II",
                    "loss": loss,
                    "dmos": kbps and round(25 + 65 * loss + random.normal(0, 3), 4),
                    "psnr": kbps and round(44 - 20 * loss + random.normal(0, 1), 4),
                }
            )
    return rows


def invent_clips(views, seed=1):
    random = np.random.default_rng(seed)
    rows = []
    for left, right in product(views, views):
        if (left["eye"], right["eye"]) != ("left", "right") or left["source"] != right["source"]:
            continue
        rates, loss = (left["kbps"], right["kbps"]), (left["loss"] + right["loss"]) / 2
        distorted = any(rates) or None
        symmetry = "symmetric" if rates[0] == rates[1] else "asymmetric"
        rows.append(
            {
                "stimulus": f"{left['source']}_{rates[0]}_{rates[1]}",
                "reference": f"{left['source']}_None_None",
                "is_reference": int(not distorted),
                "left_kbps": rates[0],
                "right_kbps": rates[1],
                "symmetry": symmetry if distorted else "reference",
                "left_view": left["stimulus"],
                "right_view": right["stimulus"],
                "votes": 19,
                "mos": round(4.8 - 4 * loss + random.normal(0, 0.2), 4),
                "dmos": distorted and round(25 + 70 * loss + random.normal(0, 3), 4),
                "dmos_ci95": distorted and round(random.uniform(2, 4), 4),
                "psnr": distorted and round(44 - 20 * loss + random.normal(0, 1), 4),
                "ssim": distorted and round(1 - 0.02 * np.exp(3 * loss + random.normal(0, 0.1)), 6),
                "noise": distorted and round(random.normal(), 4),
            }
            | {column: left[column] for column in ("source", "depth_budget", "depth_group")}
        )
    return rows


def save_study(folder, clips):
    """The scores, the metrics and the manifest."""
    shared = ["stimulus", "reference", "is_reference"]
    design = "source left_kbps right_kbps symmetry depth_budget depth_group left_view right_view"
    distorted = [clip for clip in clips if not clip["is_reference"]]
    return (
        save(folder / "dmos.csv", clips, [*shared, "votes", "mos", "dmos", "dmos_ci95"]),
        save(folder / "metrics.csv", distorted[::-1], ["stimulus", "psnr", "ssim", "noise"]),
        save(folder / "manifest.csv", clips, shared + design.split()),
    )
