"""From two clips to the tables, as docs/how-to/subjective-study.md shows. The votes are invented."""

import csv
import json
from pathlib import Path

import numpy as np

from tests.comparison.clips import FLAGS, compare
from tests.subjective.invented_scores import save, study
from tests.support.media import Take, write_clip

LIKING = {"10": 1.6, "30": 2.8, "100": 4.0, "": 4.5}  # by kbit/s


def invent_votes(manifest, rate_columns):
    random = np.random.default_rng(0)
    with Path(manifest).open() as file:
        rows = list(csv.DictReader(file))
    return [
        {
            "subject": f"invented{subject}",
            "stimulus": row["file"],
            "vote": np.clip(
                random.normal(np.mean([LIKING[row[it]] for it in rate_columns]), 0.3), 1, 5
            ).round(1),
        }
        for subject in range(19)
        for row in rows
    ]


def succeeded(run):
    assert run.exit_code == 0, run.stderr
    return run.stdout


def test_from_two_clips_to_the_evaluation_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clips = [write_clip(Path(f"{seed}.mp4"), [Take(seed, 10)], projection="flat") for seed in (1, 3)]
    succeeded(study("encode", *clips, "--out", "set", "--bitrates", "10,30,100", *FLAGS))
    stereo, views = ("--manifest", "set/manifest.csv"), ("--manifest", "set/views.csv")

    succeeded(compare(*stereo, "--out", "metrics.csv", "--with-analysis", "--sample", "shots"))
    votes = save(Path("votes.csv"), invent_votes(stereo[1], ["left_kbps", "right_kbps"]))
    succeeded(study("scores", votes, *stereo, "--out", "dmos.csv"))
    printed = succeeded(study("evaluate", "dmos.csv", "metrics.csv", *stereo, "--json", "--report", "a.html"))
    found = {
        (it["metric"], it["kbps"], it["symmetry"], it["depth_group"]): it
        for it in json.loads(printed)["results"]
    }
    for metric in ("joint_psnr", "ssim", "ms_ssim", "fsim", "vmaf", "cyclopean_ms_ssim"):
        overall = found[metric, None, None, None]
        assert overall["n"] == 30 and overall["lcc"] > 0.75 and overall["srocc"] < -0.7
    assert found["ssim", 30, "asymmetric", "II"]["n"] == 6
    assert ("ssim_left", None, None, None) not in found
    assert found["sharpness_mismatch", None, None, None]["n"] > 20

    succeeded(compare(*views, "--out", "metrics2d.csv", "--metrics", "ssim,joint_psnr"))
    assert Path("metrics2d.csv").read_text().startswith("stimulus,ssim\n")
    succeeded(study("scores", save(votes, invent_votes(views[1], ["kbps"])), *views, "--out", "dmos2d.csv"))
    single = json.loads(succeeded(study("evaluate", "dmos2d.csv", "metrics2d.csv", *views, "--json")))
    assert single["results"][0]["n"] == 12 and single["results"][0]["lcc"] > 0.8
    relation = json.loads(succeeded(study("views", "dmos.csv", "dmos2d.csv", *stereo, "--json")))
    assert relation["stimuli"] == 30 and relation["correlations"][0]["lcc"] > 0.95
