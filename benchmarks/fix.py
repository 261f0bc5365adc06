"""What `fix` costs beside a plain re-encode and the analysis, all in one run.

    python -m benchmarks.fix [VIDEO]

Without a video, it renders one in which every shot needs geometry and colour repaired, the dearest case.
The plain re-encode decodes and encodes with the settings of `fix`, and does nothing else.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

import stereoqc
from stereoqc.synthetic.camera import equirect180
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.footage import Take, render_shots, write_video
from stereoqc.video.writing.encoders import MUXERS, PictureFormat, add_video, choose_encoder
from stereoqc.video.writing.unpacking import planar_format

FAULTS = Faults(rotation=1.5, vertical_shift=8, tint=(16, 0, -16))


def render(path: Path, eye: int, frames: int) -> Path:
    """Two shots of a rendered still each, which drifts sideways under fresh grain."""
    stills = render_shots([Take(seed, 1, FAULTS) for seed in (0, 1)], equirect180(eye, eye), 30)
    grain = np.random.default_rng(0).integers(0, 6, (eye + 64, 2 * eye, 3), np.uint8)
    drifting = (
        cv2.add(np.roll(still, number // 4, axis=1), grain[number * 7 % 64 :][:eye])
        for still in stills
        for number in range(frames)
    )
    return write_video(path, drifting, 30)


def reencode(source: Path, target: Path) -> None:
    with av.open(str(source)) as container, av.open(str(target), "w") as output:
        video, stream = container.streams.video[0], None
        video.codec_context.thread_type = "AUTO"
        for frame in container.decode(video):
            if stream is None:
                picture = PictureFormat((frame.width, frame.height), planar_format(frame.format))
                codec = video.codec_context.codec.canonical_name
                encoder = choose_encoder(MUXERS[target.suffix], codec, picture.pixel_format)
                stream = add_video(
                    output, encoder, picture, video.guessed_rate or Fraction(30), video.time_base
                )
            frame.pict_type = av.video.frame.PictureType.NONE
            output.mux(stream.encode(frame))
        assert stream
        output.mux(stream.encode())


def timed(label: str, work: Callable[[], object]) -> np.ndarray:
    start = np.array([time.process_time(), time.perf_counter()])
    work()
    spent = np.array([time.process_time(), time.perf_counter()]) - start
    print(f"{label:<28}{spent[0]:8.1f}{spent[1]:8.1f}", flush=True)
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", nargs="?", type=Path)
    parser.add_argument("--eye", type=int, default=1280, help="pixels along a rendered eye's side")
    parser.add_argument("--frames", type=int, default=90, help="of each rendered shot")
    parser.add_argument("--output", type=Path, help="keep the corrected copy here")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stereoqc.fix(render(folder / "warm.mp4", 256, 3), folder / "warmed.mp4")  # loads the kernels
        source = args.video or render(folder / "rendered.mp4", args.eye, args.frames)
        target = args.output or folder / f"fixed{source.suffix}"
        print(f"{'Seconds':<28}{'CPU':>8}{'wall':>8}")
        analysis = timed("analysis", lambda: stereoqc.analyze(source))
        plain = timed("plain re-encode", lambda: reencode(source, folder / f"plain{target.suffix}"))
        fix = timed("fix", lambda: stereoqc.fix(source, target))
    ratios = {
        "fix / (re-encode + analysis)": fix / (plain + analysis),
        "(fix - analysis) / re-encode": (fix - analysis) / plain,
    }
    for label, (cpu, wall) in ratios.items():
        print(f"{label:<28}{cpu:8.2f}{wall:8.2f}")


if __name__ == "__main__":
    main()
