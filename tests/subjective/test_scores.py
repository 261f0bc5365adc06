"""The arithmetic of `study scores`. All votes here are invented, but for Netflix's public ones."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from sureal.dataset_reader import RawDatasetReader
from sureal.subjective_model import MosModel

from tests.subjective.invented_scores import study


def scores(*arguments):
    run = study("scores", *arguments, "--json")
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout)


def column(result, name):
    return [row[name] for row in result["stimuli"]]


def by_sureal(values):
    """Who is rejected, and the others' mean z-scores. The rows are stimuli."""
    dataset = SimpleNamespace(
        ref_videos=[{"content_id": 0, "content_name": "", "path": ""}],
        dis_videos=[
            {"content_id": 0, "asset_id": n, "os": list(it), "path": str(n)} for n, it in enumerate(values)
        ],
    )
    with np.errstate(invalid="ignore"):
        found = MosModel(RawDatasetReader(dataset)).run_modeling(zscore_mode=True, subject_rejection=True)
    names = [f"s{number + 1:02}" for number in np.flatnonzero(found["observer_rejected"])]
    return names, np.array(found["quality_scores"])


def test_equations_1_to_6_by_hand(tmp_path):
    # Ann's differences are 1, 2 and 3, so her z-scores -1, 0 and 1. Bo's are 0, 0 and 3.
    (path := tmp_path / "votes.csv").write_text(
        "stimulus,is_reference,Ann,Bo\nr,1,5,4\na,0,4,4\nb,0,3,4\nc,0,2,1"
    )
    result = scores(path)
    z = np.array([[-1, 0, 1], np.array([-1, -1, 2]) / np.sqrt(3)])
    assert column(result, "mos") == [4.5, 4, 3.5, 1.5]
    assert column(result, "ci95") == pytest.approx([0.98, 0, 0.98, 0.98])
    assert column(result, "dmos")[0] is None
    assert column(result, "dmos")[1:] == pytest.approx(100 * (z.mean(axis=0) + 3) / 6)
    assert column(result, "dmos_ci95")[1:] == pytest.approx(0.98 * abs(z[0] - z[1]) * 100 / 6)


def test_an_erratic_subject_is_rejected_and_a_harsh_one_kept(tmp_path):
    random = np.random.default_rng(0)
    truth = np.linspace(30, 70, 120)
    votes = truth[:, None] + random.uniform(-4, 4, (120, 20))
    votes[:, 0] += random.choice([-8, 8], 120)
    votes[:, 1] -= 20
    votes[random.random(votes.shape) < 0.05] = np.nan
    rows = [",".join(["stimulus,is_reference", *(f"s{n + 1:02}" for n in range(20))]), "r,1" + ",90" * 20]
    rows += [f"c{n},0," + ",".join(map(str, row)) for n, row in enumerate(votes)]
    (path := tmp_path / "votes.csv").write_text("\n".join(rows))

    result = scores(path, "--scale", "0-100")
    rejected, z = by_sureal(90 - votes)
    assert result["rejected_subjects"] == rejected == ["s01"]
    assert column(result, "dmos")[1:] == pytest.approx(100 * (z + 3) / 6)
    assert column(result, "mos")[1:] == pytest.approx(np.nanmean(votes[:, 1:], axis=1))
    unscreened = scores(path, "--scale", "0-100", "--no-screening")
    assert unscreened["rejected_subjects"] == []
    assert column(unscreened, "mos")[1:] == pytest.approx(np.nanmean(votes, axis=1))


def test_netflix_s_published_figures(real_data):
    result = scores(real_data / "scores/nflx_public_raw.csv", "--no-screening")
    with (real_data / "scores/nflx_public_expected.csv").open() as file:
        published = [float(row["published"]) for row in csv.DictReader(file)]
    mos, ci95, acr_hr = (column(result, name) for name in ("mos", "ci95", "acr_hr"))
    ours = [mos[0], mos[10], np.mean(mos), np.mean(ci95) / 1.96, acr_hr[0], acr_hr[10], np.mean(acr_hr)]
    assert ours == pytest.approx(published, abs=1e-12)


@pytest.mark.parametrize("name", ["nflx_public_raw", "nflx_public_raw_last4outliers"])
def test_screening_of_netflix_s_votes_agrees_with_sureal(real_data, name):
    path = real_data / f"scores/{name}.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    contents, pristine, votes = table[:, 1], table[:, 2] == 1, table[:, 3:]
    of_references = dict(zip(contents[pristine], votes[pristine], strict=True))
    differences = (np.array([of_references[content] for content in contents]) - votes)[~pristine]

    result, (rejected, z) = scores(path), by_sureal(differences)
    assert result["rejected_subjects"] == rejected
    assert [it for it in column(result, "dmos") if it is not None] == pytest.approx(100 * (z + 3) / 6)
    of_votes = scores(path, "--screen", "votes")["rejected_subjects"]
    assert of_votes == by_sureal(votes)[0]
    assert "outliers" not in name or of_votes == ["s27", "s28", "s29", "s30"]
