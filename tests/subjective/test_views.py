"""`study views` on invented scores, and on Waterloo's."""

import json

import numpy as np
import pytest
from scipy import stats

from tests.subjective.invented_scores import invent_clips, invent_views, save, save_study, study

VIEWS = invent_views()
CLIPS = invent_clips(VIEWS)


def related(*arguments):
    run = study("views", *arguments, "--json")
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout)


def find(rows, **keys):
    (row,) = (row for row in rows if keys.items() <= row.items())
    return row


@pytest.fixture
def files(tmp_path):
    stereo, _, manifest = save_study(tmp_path, CLIPS)
    views = [it | {"mos": 5 - (it["dmos"] - 22) / 20 if it["dmos"] else 5} for it in VIEWS]
    columns = ["stimulus", "reference", "is_reference", "mos", "dmos"]
    return stereo, save(tmp_path / "dmos2d.csv", views, columns), "--manifest", manifest


@pytest.mark.parametrize(("flags", "pristine"), [([], 22), (["--pristine", 30], 30)])
def test_tables_1_and_2(files, flags, pristine):
    of_view = {it["stimulus"]: it["dmos"] or pristine for it in VIEWS}
    clips = [
        it for it in CLIPS if it["symmetry"] == "asymmetric" and 350 in (it["left_kbps"], it["right_kbps"])
    ]
    means = [(of_view[it["left_view"]] + of_view[it["right_view"]]) / 2 for it in clips]
    row = find(related(*files, *flags)["correlations"], kbps=350, symmetry="asymmetric", depth_group=None)
    theirs = stats.pearsonr(means, [it["dmos"] for it in clips])
    assert row["n"] == 48 and row["lcc"] == pytest.approx(theirs[0])
    assert (row["lcc_low"], row["lcc_high"]) == pytest.approx(theirs.confidence_interval())


def test_tables_3_and_4(files):
    keys = {"depth_group": "I", "left_kbps": 100, "right_kbps": 1200}
    scores = [it["dmos"] for it in CLIPS if keys.items() <= it.items()]
    row = find(related(*files)["means"], **keys)
    assert (row["n"], row["mean"]) == (4, pytest.approx(np.mean(scores)))
    lines = study("views", *files).stdout.partition("group I\n")[2].splitlines()
    assert f"{np.mean(scores):.1f}" in next(line for line in lines if line.startswith("100 kbit/s"))


def test_the_tables_in_the_wrong_order(files):
    run = study("views", files[1], files[0], *files[2:])
    assert run.exit_code == 1 and "dmos" in run.stderr


def test_columns_that_cannot_be_told_apart(tmp_path):
    rows = [{"stimulus": n, "a": n, "b": n % 3, "c": 2 * n + n % 3} for n in range(9)]
    path = save(tmp_path / "scores.csv", rows)
    assert "Name it with --left" in study("views", path).stderr
    rows = [row | {"c": row["a"] + row["b"]} for row in rows]
    result = related(save(path, rows), "--left", "a", "--right", "b", "--stereo", "c")
    assert result["correlations"][0]["lcc"] == pytest.approx(1)


def test_a_row_of_totals_is_no_stimulus(tmp_path):
    rows = [{"stimulus": n, "left": n, "right": n % 3, "stereo": n % 4} for n in range(9)]
    total = {"stimulus": "Total", "left": 36, "right": 9, "stereo": 12}
    result = related(save(tmp_path / "a.csv", [*rows, total]))
    assert result["correlations"] == related(save(tmp_path / "b.csv", rows))["correlations"]
    assert "row 11" in result["warnings"][0]


def test_the_waterloo_table(real_data):
    path = real_data / "scores/waterloo_ivc3d_phase1_mos.csv"
    stereo, left, right = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 2:].T
    result = related(path)
    overall = find(result["correlations"], symmetry=None)
    assert (overall["n"], overall["lcc"]) == (330, pytest.approx(stats.pearsonr(left + right, stereo)[0]))
    assert find(result["correlations"], symmetry="symmetric")["n"] == 78
    assert "row 227" in result["warnings"][0]  # this copy has cells that were dragged down
