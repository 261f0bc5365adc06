"""`study encode`."""

import csv
import signal
from collections import Counter

import av
import numpy as np
import pytest

import stereoqc
from stereoqc.subjective.design import Series
from tests.comparison.clips import FLAGS, FLAT, lumas, rendered, write
from tests.subjective.invented_scores import study
from tests.support.media import Take, write_clip
from tests.support.processes import started, wait_for
from tests.video.writing.clips import format_of

SMALL = (*FLAGS, "--bitrates", "50")


def encode(*arguments):
    run = study("encode", *arguments)
    assert run.exit_code == 0, run.stderr
    return run


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.mp4")}


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "room.mp4", rendered())


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encode")
    for seed in (0, 1):
        write_clip(folder / f"scene{seed}.mp4", [Take(seed, 12)], projection="flat")
    encode(folder, "--out", folder / "set", *FLAGS)
    return folder / "set"


def test_six_sources_make_the_papers_set():
    kinds = Counter(it.symmetry for n in "abcdef" for it in Series(n, (100, 200, 350, 1200), None).pairings)
    assert kinds == {"symmetric": 24, "asymmetric": 120, "reference": 6}


def test_every_pairing_holds_exactly_its_two_views(built):
    views = {row["stimulus"]: row for row in table(built / "views.csv")}
    pictures = {name: lumas(built / row["file"]) for name, row in views.items()}
    rows = table(built / "manifest.csv")
    assert len({(row["source"], row["left_kbps"], row["right_kbps"]) for row in rows}) == len(rows) == 50
    for row in rows:
        names = row["left_view"], row["right_view"]
        assert [views[name]["kbps"] for name in names] == [row["left_kbps"], row["right_kbps"]]
        assert np.array_equal(lumas(built / row["file"]), np.dstack([pictures[name] for name in names]))


def test_the_reference_is_the_source(built):
    assert np.array_equal(lumas(built / "stereo/scene1_Lref_Rref.mp4"), lumas(built.parent / "scene1.mp4"))


def test_the_papers_settings_reach_x264(built):
    data = (built / "views/scene0_L200.mp4").read_bytes()
    assert all(it in data for it in (b"cabac=1", b"deblock=1", b"keyint=250 ", b"vbv_maxrate=200 "))
    reached = [float(row["measured_kbps"]) for row in table(built / "views.csv")[1:4]]
    assert reached == sorted(reached) and reached == pytest.approx([100, 200, 350], rel=0.5)


def test_groups_come_from_the_measured_depth_budget(built):
    budgets = [
        stereoqc.analyze(built.parent / f"scene{n}.mp4", **FLAT).metrics["depth_budget"] for n in (0, 1)
    ]
    rows = table(built / "manifest.csv")[::25]
    assert [float(row["depth_budget"]) for row in rows] == pytest.approx(budgets, abs=1e-4)
    assert [row["depth_group"] for row in rows] == ["II" if it == max(budgets) else "I" for it in budgets]


def test_a_second_command_makes_only_what_is_missing(source, tmp_path):
    encode(source, "--out", out := tmp_path / "set", *SMALL)
    before = contents(out)
    (out / "views/room_L50.mp4").unlink()
    (out / "stereo/room_L50_R50.mp4").write_bytes(b"edited")
    run = encode(source, "--out", out, *SMALL, "--depth-threshold", 0)
    assert "Made 2 clips and kept 6" in run.stdout
    assert contents(out).items() > before.items()
    assert (out / "stereo/room_L50_R50.kept-1.mp4").read_bytes() == b"edited"
    assert table(out / "manifest.csv")[0]["depth_group"] == "II"


def test_a_rate_that_leaves_the_manifest_is_told(source, tmp_path):
    encode(source, "--out", out := tmp_path / "set", *SMALL)
    assert "at 50 kbit/s stay in the folder" in encode(source, "--out", out, *FLAGS, "--bitrates", 80).stderr
    assert "Made 2 clips" in encode(source, "--out", out, *FLAGS, "--bitrates", "50,80").stdout


def test_a_changed_source_is_encoded_anew(source, tmp_path):
    encode(source, "--out", out := tmp_path / "set", *SMALL)
    run = encode(write(source, rendered()[::-1]), "--out", out, *SMALL)
    assert "Made 8 clips" in run.stdout and "Votes on the old ones do not hold" in run.stderr
    assert np.array_equal(lumas(out / "stereo/room_Lref_Rref.mp4"), lumas(source))


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_it_resumes_after_being_stopped(built, tmp_path, stop):
    arguments = (built.parent / "scene0.mp4", built.parent / "scene1.mp4", "--out", tmp_path, *FLAGS)
    with started("study", "encode", *arguments) as process:
        wait_for(lambda: list(tmp_path.glob("views/*L100.mp4")))
        process.send_signal(stop)
        assert process.wait() != 0
    finished = len(contents(tmp_path))
    assert f"kept {finished};" in encode(*arguments).stdout
    assert contents(tmp_path) == contents(built)
    assert table(tmp_path / "manifest.csv") == table(built / "manifest.csv")
    assert not list(tmp_path.rglob("*.part"))


def test_vr180_clips_carry_their_format(tmp_path):
    frames = rendered((192, 192), 2, "equirect180")
    source = write(tmp_path / "-a $(b).mp4", frames, lambda views: np.vstack(views[::-1]))
    flags = ("--layout", "tb-rl", "--projection", "equirect180", "--bitrates", 50)
    encode(source, "--out", tmp_path / "set", *flags)
    found = format_of(reference := tmp_path / "set/stereo/a-b_Lref_Rref.mp4")
    assert (found.projection, found.detected_by) == ("equirect180", "metadata")
    psnr = stereoqc.compare(source, reference, layout="tb-rl", distorted_layout=found.layout, metrics="psnr")
    assert psnr.metrics["psnr"]["mean"] == 100


def test_a_file_for_each_eye_and_one_size_for_all(tmp_path):
    left, right = (write(tmp_path / f"{n}.mp4", rendered(), lambda views, n=n: views[n]) for n in (0, 1))
    encode(
        left, "--right", right, "--out", tmp_path / "set", "--bitrates", 50, "--size", "128x96", "--crf", 10
    )
    with av.open(tmp_path / "set/stereo/0_L50_Rref.mp4") as container:
        stream = container.streams.video[0]
        codec = stream.codec_context
        assert (codec.width, codec.height, stream.frames, stream.profile) == (256, 96, 4, "High")


def test_a_users_manifest_is_not_replaced(source, tmp_path):
    (tmp_path / "manifest.csv").write_text("mine")
    run = study("encode", source, "--out", tmp_path, *SMALL)
    assert run.exit_code == 1 and "manifest.csv exists" in run.stderr
    assert (tmp_path / "manifest.csv").read_text() == "mine"


def test_a_bad_source_stops_before_any_work(source, tmp_path):
    (bad := tmp_path / "bad.mp4").write_text("no video")
    run = study("encode", source, bad, "--out", tmp_path / "set", *SMALL)
    assert run.exit_code == 1 and str(bad) in run.stderr and not (tmp_path / "set").exists()


@pytest.mark.parametrize("flags", ["--bitrates 0", "--bitrates 1.5M", "--size 101x100", "--crf 0"])
def test_wrong_usage(source, tmp_path, flags):
    assert study("encode", source, "--out", tmp_path / "set", *flags.split()).exit_code == 2
