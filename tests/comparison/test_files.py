"""`compare` on two files."""

import gc
import json
from fractions import Fraction

import av
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import stereoqc
from stereoqc.comparison.comparison import Comparison
from stereoqc.comparison.request import Request
from tests.comparison.clips import FLAGS, FLAT, compare, compared, damaged, lumas, noisy, rendered, write
from tests.support.inject import inject_mp4, st3d
from tests.support.media import write_video
from tests.video.forms import save


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return write(tmp_path_factory.mktemp("compare") / "reference.mp4", rendered())


@pytest.fixture(scope="module")
def distorted(reference):
    return write(reference.with_name("distorted.mp4"), damaged(rendered()))


@pytest.fixture(scope="module")
def usual(reference, distorted):
    return compared(reference, distorted, *FLAGS)["metrics"]


def through_ffmpeg(reference, distorted, eye, scorer, **options):
    """The frames that leave one of FFmpeg's filters, fed with one view that FFmpeg has cut out."""
    graph, sources = av.filter.Graph(), []
    scoring = graph.add(scorer, **options)
    for pad in range(2):
        sources.append(graph.add_buffer(width=512, height=192, format="yuv420p", time_base=Fraction(1)))
        crop = graph.add("crop", f"256:192:{256 * eye}:0")
        sources[-1].link_to(crop)
        crop.link_to(scoring, 0, pad)
    scoring.link_to(graph.add("buffersink"))
    graph.configure()
    with av.open(distorted) as first, av.open(reference) as second:
        for number, frames in enumerate(zip(first.decode(video=0), second.decode(video=0), strict=True)):
            for source, frame in zip(sources, frames, strict=True):
                frame.pts = number
                source.push(frame)
    for source in sources:
        source.push(None)
    frames = []
    with pytest.raises(av.EOFError):
        while True:
            frames.append(graph.pull())
    return frames


def test_every_metric_has_its_values(usual):
    assert list(usual) == ["psnr", "joint_psnr", "ssim", "ms_ssim", "fsim", "vmaf", "cyclopean_ms_ssim"]
    for name in ("psnr", "ssim", "ms_ssim", "fsim", "vmaf"):
        assert usual[name]["left"] < usual[name]["right"]
        assert usual[name]["mean"] == pytest.approx(
            (usual[name]["left"] + usual[name]["right"]) / 2, abs=1e-6
        )
    assert list(usual["cyclopean_ms_ssim"]) == ["mean"]
    assert usual["ms_ssim"]["left"] < usual["cyclopean_ms_ssim"]["mean"] < 1


@pytest.mark.parametrize(("eye", "name"), [(0, "left"), (1, "right")])
def test_psnr_and_vmaf_agree_with_ffmpeg(reference, distorted, usual, eye, name, tmp_path):
    frames = through_ffmpeg(reference, distorted, eye, "psnr")
    theirs = np.mean([float(frame.metadata["lavfi.psnr.psnr.y"]) for frame in frames])
    assert usual["psnr"][name] == pytest.approx(theirs, abs=1e-4)
    through_ffmpeg(reference, distorted, eye, "libvmaf", log_path=str(tmp_path / "log"), log_fmt="json")
    gc.collect()  # the log is written when the graph is freed
    log = json.loads((tmp_path / "log").read_text())
    assert usual["vmaf"][name] == pytest.approx(log["pooled_metrics"]["vmaf"]["mean"], abs=1e-4)


def test_a_sampled_frame_scores_as_it_does_among_all(tmp_path):
    frames = rendered(frames=7)
    options = {"qp": "1", "g": "3", "sc_threshold": "0", "bf": "0"}
    reference = write_video(tmp_path / "a.mp4", map(np.hstack, frames), options=options)
    distorted = write(tmp_path / "b.mp4", damaged(frames))
    result = stereoqc.compare(reference, distorted, sample="keyframes", metrics="vmaf", **FLAT)
    through_ffmpeg(reference, distorted, 0, "libvmaf", log_path=str(tmp_path / "log"), log_fmt="json")
    gc.collect()
    scores = [frame["metrics"]["vmaf"] for frame in json.loads((tmp_path / "log").read_text())["frames"]]
    assert (result.frames, result.samples) == (7, 3)
    assert result.metrics["vmaf"]["left"] == pytest.approx(np.mean(scores[::3]), abs=1e-4)


def test_threads_change_no_value(reference, distorted, usual):
    for threads in (1, 8):
        assert stereoqc.compare(reference, distorted, threads=threads, **FLAT).metrics == usual


def test_identical_clips_give_valid_json(reference):
    metrics = compared(reference, reference, *FLAGS)["metrics"]
    assert metrics.pop("vmaf")["mean"] > 97
    assert {name: it["mean"] for name, it in metrics.items() if it["mean"] != 1} == {
        "psnr": 100,
        "joint_psnr": 100,
    }


def test_a_pristine_view_is_pointed_out(reference, tmp_path):
    copy = write(tmp_path / "b.mp4", [(left, noisy(right)) for left, right in rendered()])
    result = stereoqc.compare(reference, copy, metrics=["psnr", "joint_psnr"], **FLAT)
    assert result.metrics["joint_psnr"]["mean"] == pytest.approx(
        result.metrics["psnr"]["right"] + 3.01, abs=0.01
    )
    assert "lifts the mean PSNR" in result.warnings[0]


@pytest.mark.parametrize(
    ("layout", "pack"),
    [
        ("tb", np.vstack),
        ("sbs-rl", lambda views: np.hstack(views[::-1])),
        ("tb-rl", lambda views: np.vstack(views[::-1])),
    ],
)
def test_the_layout_changes_no_value(reference, usual, tmp_path, layout, pack):
    copy = write(tmp_path / "b.mp4", damaged(rendered()), pack)
    assert compared(reference, copy, *FLAGS, "--distorted-layout", layout)["metrics"] == usual
    pristine = write(tmp_path / "a.mp4", rendered(), pack)
    assert stereoqc.compare(pristine, copy, **FLAT | {"layout": layout}).metrics == usual


def test_a_file_for_each_view(usual, tmp_path):
    left, right, left_copy, right_copy = (
        write(tmp_path / f"{name}{eye}.mp4", frames, lambda views, eye=eye: views[eye])
        for name, frames in (("a", rendered()), ("b", damaged(rendered())))
        for eye in (0, 1)
    )
    result = compared(
        left, left_copy, "--right", right, "--distorted-right", right_copy, "--projection", "flat"
    )
    assert result["metrics"] == usual


def test_a_copy_that_lost_its_metadata_follows_the_reference(usual, tmp_path):
    pristine = inject_mp4(write(tmp_path / "a.mp4", rendered(), np.vstack), st3d(1))
    result = compared(pristine, write(tmp_path / "b.mp4", damaged(rendered()), np.vstack))
    assert (result["distorted_layout"], result["metrics"]["ssim"]) == ("tb", usual["ssim"])


def test_a_copys_own_tag_goes_before_the_references_flag(tmp_path):
    pristine = write(tmp_path / "a.mp4", rendered(), lambda views: np.hstack(views[::-1]))
    copy = inject_mp4(write(tmp_path / "b.mp4", rendered()), st3d(2))
    assert (
        compared(pristine, copy, "--layout", "sbs-rl", "--metrics", "psnr")["metrics"]["psnr"]["mean"] == 100
    )


def test_a_stale_tag_that_cannot_fit_is_overruled_with_a_warning(reference, tmp_path):
    copy = inject_mp4(write(tmp_path / "b.mp4", rendered(), np.vstack), st3d(2))
    result = stereoqc.compare(reference, copy, metrics="psnr", **FLAT)
    assert result.metrics["psnr"]["mean"] == 100 and "is tb, though it is tagged sbs" in result.warnings[0]


@pytest.mark.parametrize(("fps", "warnings"), [(10, 0), (5, 1)])
def test_differing_frame_rates_get_a_warning(reference, tmp_path, fps, warnings):
    copy = write_video(tmp_path / "b.mkv", map(np.hstack, rendered()), fps)
    told = stereoqc.compare(reference, copy, metrics="psnr", **FLAT).warnings
    assert len(told) == warnings and all("10 and 5 a second" in it for it in told)


def test_ten_bits_have_their_own_peak(reference, tmp_path):
    pristine, copy = (
        write(tmp_path / name, frames, pixel_format="yuv420p10le")
        for name, frames in (("a.mp4", rendered()), ("b.mp4", damaged(rendered())))
    )
    result = stereoqc.compare(pristine, copy, **FLAT)
    pairs = zip(lumas(pristine), lumas(copy), strict=True)
    theirs = np.mean([peak_signal_noise_ratio(x[:, :256], y[:, :256], data_range=1023) for x, y in pairs])
    assert (result.bit_depth, result.metrics["psnr"]["left"]) == (10, pytest.approx(theirs, abs=1e-5))
    mixed = stereoqc.compare(reference, copy, **FLAT)
    assert "8 bits were scaled up to 10" in mixed.warnings[0]
    for name, values in result.metrics.items():
        assert mixed.metrics[name]["mean"] == pytest.approx(values["mean"], rel=0.01)


def test_vr180_photos_get_ws_psnr_and_our_own_metrics(tmp_path):
    frames = rendered((384, 384), 1, "equirect180")
    pristine, copy = (
        save(tmp_path / name, np.hstack(it[0]))
        for name, it in (("a.png", frames), ("b.png", damaged(frames)))
    )
    result = stereoqc.compare(pristine, copy, layout="sbs", projection="equirect180", no_reference=True)
    assert result.metrics["ws_psnr"]["left"] < result.metrics["psnr"]["left"]  # the detail is at the horizon
    assert result.no_reference == stereoqc.analyze(copy, layout="sbs", projection="equirect180").metrics


def test_small_views_say_what_they_lack(tmp_path):
    frames = rendered((64, 48))
    result = stereoqc.compare(
        write(tmp_path / "a.mp4", frames), write(tmp_path / "b.mp4", damaged(frames)), **FLAT
    )
    assert result.metrics["vmaf"] == {"left": None, "right": None, "mean": None}
    assert "VMAF was left out" in result.warnings[0] and "3 of the five scales" in result.warnings[1]
    assert [note.code for note in result.notes[:2]] == ["too_small_for_vmaf", "too_few_scales"]
    saved = json.loads(json.dumps(result.to_json()))
    assert [note["text"] for note in saved["notes"]] == saved["warnings"] == result.warnings
    assert Comparison.from_json(saved).to_json() == saved


def test_a_request_keeps_the_first_releases_name_for_the_analysis():
    assert Request(no_reference=True).no_reference and not Request().no_reference


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_differing_frame_counts(reference, tmp_path, suffix):
    short = write(tmp_path / f"short.{suffix}", rendered()[:3])
    for clips in ((reference, short), (short, reference)):
        run = compare(*clips, *FLAGS, "--metrics", "psnr")
        assert run.exit_code == 1
        assert all(text in run.stderr for text in (f"{reference} has 4", f"{short} has 3", "--frames 3"))
    assert compared(reference, short, *FLAGS, "--frames", 3)["metrics"]["psnr"]["mean"] == 100


def test_differing_sizes(reference, tmp_path):
    with pytest.raises(stereoqc.CompareError, match=r"sizes differ.*views of 256x192.*views of 64x48"):
        stereoqc.compare(reference, write(tmp_path / "b.mp4", rendered((64, 48))), **FLAT)


@pytest.mark.parametrize("content", [None, b"", b"no video"])
def test_an_unreadable_clip_is_named(reference, tmp_path, content):
    bad = tmp_path / "[bold]bad.mp4"
    if content is not None:
        bad.write_bytes(content)
    for clips in ((reference, bad), (bad, reference)):
        run = compare(*clips)
        assert run.exit_code == 1 and str(bad) in run.stderr and "internal" not in run.stderr


@pytest.mark.parametrize("flags", ["--metrics vsnr", "--frames 0", "--out a.csv", "--manifest m.csv"])
def test_wrong_usage(reference, flags):
    assert compare(reference, reference, *flags.split()).exit_code == 2


def test_the_table_for_people(reference, distorted, usual):
    lines = compare(reference, distorted, *FLAGS).stdout.splitlines()
    assert lines[1] == "sbs, flat, 256x192 a view, 8 bits, 4 frames"
    assert lines[4].split()[2:] == [f"{value:.2f}" for value in usual["psnr"].values()]


@pytest.mark.parametrize(
    ("name", "layout", "projection"),
    [
        ("vr180v_real_campus_tb_mesh.mp4", "tb", "mesh"),
        ("vr360v_real_congo_tb.mp4", "tb", "equirect360"),
        ("vr180p_real_lab1_fisheye.jpg", "sbs", "fisheye"),
    ],
)
def test_real_footage_scores_worse_the_harder_it_is_coded(real_data, tmp_path, name, layout, projection):
    source = real_data / "media" / name
    with av.open(source) as container:
        frame = next(container.decode(video=0))
    results = []
    for qp in (28, 44):
        copy = write_video(
            tmp_path / f"{qp}.mp4", [frame.to_ndarray(format="rgb24")], options={"qp": str(qp)}
        )
        results.append(stereoqc.compare(source, copy, frames=1))
    good, bad = results
    assert (good.layout, good.projection) == (layout, projection)
    assert all(good.metrics[it]["mean"] > bad.metrics[it]["mean"] for it in good.metrics)


def test_real_multiview_against_its_packed_copy(real_data, tmp_path):
    source = real_data / "media/meta_spatial_mvhevc.mp4"
    result = stereoqc.compare(source, stereoqc.fix(source, tmp_path / "b.mp4", only=["lag"]).output)
    assert (result.layout, result.distorted_layout) == ("multiview", "sbs")
    assert min(result.metrics["psnr"].values()) > 38
