"""`study evaluate` on invented scores."""

import csv
import json

import numpy as np
import pytest
from scipy import optimize, stats

from stereoqc.subjective.agreement import Logistic, fit_logistic
from stereoqc.subjective.evaluation import judge
from stereoqc.subjective.stimuli import Group
from tests.subjective.invented_scores import invent_clips, invent_views, save, save_study, study

CLIPS = invent_clips(invent_views())
DISTORTED = [clip for clip in CLIPS if not clip["is_reference"]]


def evaluate(files, *more):
    *tables, manifest = files
    return study("evaluate", *tables, "--manifest", manifest, *more)


def results(run):
    assert run.exit_code == 0, run.stderr
    rows = json.loads(run.stdout)["results"]
    return {(row["metric"], row["kbps"], row["symmetry"], row["depth_group"]): row for row in rows}


def columns(clips, *names):
    return (np.array([clip[name] for clip in clips]) for name in names)


@pytest.fixture
def files(tmp_path):
    return save_study(tmp_path, CLIPS)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return results(evaluate(save_study(tmp_path_factory.mktemp("study"), CLIPS), "--json"))


@pytest.mark.parametrize(
    "curve", [Logistic(80, 20, 35, 2), Logistic(1, 5, 0.98, 0.004), Logistic(9, 0, 3e6, 1e6)]
)
def test_the_fit_finds_a_curve_on_any_scale(curve):
    x = curve.b3 + curve.b4 * np.linspace(-3, 5, 40)
    assert fit_logistic(x, curve(x))(x) == pytest.approx(curve(x), abs=1e-4)


def test_the_figures_are_scipy_s(usual):
    def logistic(x, *parameters):
        return Logistic(*parameters)(x)

    x, y = columns(DISTORTED, "psnr", "dmos")
    fitted = logistic(x, *optimize.curve_fit(logistic, x, y, [20, 80, 36, 4])[0])
    chosen = [
        it["symmetry"] == "asymmetric" and 200 in (it["left_kbps"], it["right_kbps"]) for it in DISTORTED
    ]
    chosen &= np.array([it["depth_group"] == "II" for it in DISTORTED])
    for group, members in (((None, None, None), slice(None)), ((200, "asymmetric", "II"), chosen)):
        row = usual["psnr", *group]
        assert row["lcc"] == pytest.approx(stats.pearsonr(fitted[members], y[members])[0], abs=1e-4)
        assert row["srocc"] == pytest.approx(stats.spearmanr(x[members], y[members])[0])
        assert row["rmse"] == pytest.approx(np.sqrt(np.mean((fitted - y)[members] ** 2)), abs=1e-3)
    interval = stats.pearsonr(fitted, y).confidence_interval()
    overall = usual["psnr", None, None, None]
    assert (overall["lcc_low"], overall["lcc_high"]) == pytest.approx(interval, abs=0.004)


def test_a_groups_own_curve_is_that_of_its_clips_alone(files, tmp_path):
    run = evaluate(files, "--json", "--metrics", "psnr", "--fit-groups")
    assert "A pristine view has no finite PSNR" in run.stderr
    symmetric = [it for it in CLIPS if it["symmetry"] == "symmetric"]
    alone = results(evaluate(save_study(tmp_path, symmetric), "--json"))
    assert results(run)["psnr", None, "symmetric", None] == alone["psnr", None, "symmetric", None]


def test_groups_have_the_papers_sizes(usual):
    sizes = {key[1:]: row["n"] for key, row in usual.items() if key[0] == "ssim"}
    assert [sizes[None, kind, None] for kind in (None, "symmetric", "asymmetric")] == [144, 24, 120]
    assert (sizes[100, "symmetric", None], sizes[100, "asymmetric", "I"]) == (6, 32)
    assert usual["ssim", 100, "symmetric", "II"]["lcc"] is None  # two clips
    assert {key[0] for key in usual} == {"psnr", "ssim", "noise"}


def test_noise_is_seldom_taken_for_a_predictor():
    random, everything = np.random.default_rng(0), {Group(): np.ones(48, bool)}
    found = [judge("noise", *random.normal(size=(2, 48)), everything, None, print) for _ in range(100)]
    assert sum(it.groups[Group()].statistics["lcc"].low > 0 for it in found) <= 8


def test_errors_that_a_source_shares_widen_the_interval(tmp_path):
    shifted = [it | {"psnr": it["psnr"] and it["psnr"] + 2 * (int(it["source"][1]) % 3)} for it in CLIPS]
    narrow, wide = (
        results(evaluate(save_study(tmp_path, shifted), "--json", *flags))["psnr", None, None, None]
        for flags in ([], ["--across-sources"])
    )
    assert wide["lcc"] == narrow["lcc"] and wide["lcc_low"] < narrow["lcc_low"] - 0.02


def test_scores_from_elsewhere_join_by_name(files, usual, tmp_path):
    lines = [f"stereo/{it['stimulus']}.mp4;" + str(it["psnr"]).replace(".", ",") for it in DISTORTED]
    (tmp_path / "other.csv").write_text(
        "\n".join(["From MATLAB", "Stimulus;ST-MAD", *sorted(lines)]), "utf-16"
    )
    found = results(evaluate(files, tmp_path / "other.csv", "--json", "--metrics", "st_mad"))
    assert found["ST-MAD", 350, None, "I"] == usual["psnr", 350, None, "I"] | {"metric": "ST-MAD"}


def test_each_clips_depth_budget_goes_before_its_sources(files, usual, tmp_path):
    rows = [{"stimulus": it["stimulus"], "depth_budget": it["psnr"]} for it in DISTORTED]
    found = results(evaluate(files, save(tmp_path / "other.csv", rows), "--json"))
    assert found["depth_budget", None, None, None]["lcc"] == usual["psnr", None, None, None]["lcc"]


def test_gaps_and_constants_are_told(tmp_path):
    clips = [it | {"noise": 1} for it in CLIPS]
    clips[0]["psnr"], clips[1]["psnr"] = None, "inf"
    run = evaluate(save_study(tmp_path, clips), "--json")
    found = results(run)
    assert (found["psnr", None, None, None]["n"], found["noise", None, None, None]["lcc"]) == (142, None)
    assert all(
        text in run.stderr for text in ("No psnr for 1", "Infinite psnr for 1", "noise is 1 for every")
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"stimulus": "other", "vsnr": 1}], "none of the stimuli"),
        ([{"stimulus": "s0_100_100", "vsnr": 1}] * 2, "row 3: stimulus s0_100_100 is in row 2 too"),
        ([{"stimulus": "s0_100_100", "psnr": 1}], "Rename one of the two columns"),
        ([{"clip": "s0_100_100", "vsnr": 1}], "no column named stimulus"),
    ],
)
def test_a_table_that_does_not_join(files, tmp_path, rows, message):
    run = evaluate(files, save(tmp_path / "other.csv", rows))
    assert run.exit_code == 1 and message in run.stderr


def test_the_tables_and_the_page(files, usual, tmp_path):
    hostile = "</script><b>x"
    other = save(
        tmp_path / "other.csv", [{"stimulus": it["stimulus"], hostile: it["psnr"]} for it in DISTORTED]
    )
    run = evaluate(files, other, "--out", tmp_path / "out.csv", "--report", tmp_path / "out.html")
    overall = usual["psnr", None, None, None]
    assert f"{overall['lcc']:.3f} [{overall['lcc_low']:.3f}, {overall['lcc_high']:.3f}]" in run.stdout
    assert "LCC by bit rate: asymmetric, group II" in run.stdout
    with (tmp_path / "out.csv").open() as file:
        assert float(next(csv.DictReader(file))["rmse"]) == overall["rmse"]
    page = (tmp_path / "out.html").read_text()
    assert page.count("<figure") == 4 and hostile not in page
