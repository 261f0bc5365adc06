"""`compare --manifest`."""

import csv
import json

import pytest

from tests.comparison.clips import FLAGS, blurred, compare, compared, noisy, rendered, write

MANIFEST = """\
stimulus,file,reference
pristine,a.mp4,pristine
soft,b.mp4,pristine
=both,c.mp4,a.mp4
"""


@pytest.fixture
def manifest(tmp_path):
    write(tmp_path / "a.mp4", rendered())
    write(tmp_path / "b.mp4", [(blurred(left), right) for left, right in rendered()])
    write(tmp_path / "c.mp4", [(blurred(left), noisy(right)) for left, right in rendered()])
    (tmp_path / "manifest.csv").write_text(MANIFEST)
    return tmp_path / "manifest.csv"


def run(manifest, *flags):
    return compare("--manifest", manifest, "--out", manifest.with_name("metrics.csv"), *FLAGS, *flags)


def table(manifest):
    with manifest.with_name("metrics.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_row_has_the_values_of_its_own_comparison(manifest):
    assert run(manifest, "--no-reference").exit_code == 0
    soft, both = table(manifest)
    assert (soft["stimulus"], both["stimulus"]) == ("soft", "'=both")
    alone = compared(manifest.with_name("a.mp4"), manifest.with_name("c.mp4"), *FLAGS)["metrics"]
    for name, values in alone.items():
        for part, value in values.items():
            assert float(both[name if part == "mean" else f"{name}_{part}"]) == value
    assert float(soft["sharpness_mismatch"]) > 1
    assert not list(manifest.parent.glob(".*"))


def test_a_bad_row_costs_no_other_and_is_tried_again(manifest):
    lost = manifest.with_name("c.mp4").rename(manifest.with_name("lost.mp4"))
    first = run(manifest, "--metrics", "ssim")
    assert first.exit_code == 1 and "manifest.csv, row 4" in first.stderr
    assert [bool(row["ssim"]) for row in table(manifest)] == [True, False]
    lost.rename(manifest.with_name("c.mp4"))
    second = run(manifest, "--metrics", "ssim")
    assert second.exit_code == 0 and "Kept from the unfinished run: 1 of 2" in second.stderr
    assert all(row["ssim"] for row in table(manifest))


def test_a_changed_clip_is_not_kept(manifest):
    manifest.with_name("c.mp4").unlink()
    run(manifest, "--metrics", "ssim")
    write(manifest.with_name("b.mp4"), rendered())
    run(manifest, "--metrics", "ssim")
    assert float(table(manifest)[0]["ssim"]) == 1


def test_a_spreadsheets_manifest_gives_json_lines(manifest):
    manifest.write_text("Our clips\n\n" + MANIFEST.replace(",", ";") + "odd;b.mp4;nothing\n", "utf-16")
    lines = compare("--manifest", manifest, "--json", "--metrics", "psnr", *FLAGS).stdout.splitlines()
    rows = list(map(json.loads, lines))
    assert [row["status"] for row in rows] == ["done", "done", "failed"]
    assert rows[0]["metrics"]["psnr"]["right"] == 100 and "nothing is no stimulus" in rows[2]["message"]


@pytest.mark.parametrize("name", ["manifest.csv", "a.mp4"])
def test_no_input_is_replaced(manifest, name):
    before = manifest.with_name(name).read_bytes()
    assert compare("--manifest", manifest, "--out", manifest.with_name(name)).exit_code == 2
    assert manifest.with_name(name).read_bytes() == before
