"""Each way of sampling beside bare decoding, and how far they stray: python -m benchmarks.speed [VIDEO]

Without a video, it renders 12 seconds of 3840 x 1920 VP9. Times are of whole processes.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from stereoqc.synthetic.camera import equirect180
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.footage import write_video
from stereoqc.synthetic.tripod import render_tripod_shot

ANALYZE = [sys.executable, "-c", "from stereoqc.cli.main import main; main()", "analyze", "--json"]
DECODE = [
    sys.executable,
    "-c",
    "import av, sys; file = av.open(sys.argv[1]); file.streams.video[0].codec_context.thread_type = 'AUTO'\n"
    "for frame in file.decode(video=0): pass",
]
SHOTS = (Faults(), Faults(rotation=0.5, vertical_shift=2), Faults(tint=(20, 0, -15)), Faults(blur=1.5))
FPS, SHOT_FRAMES = 30, 90
VP9 = {"b": "20M", "g": "60", "deadline": "realtime", "cpu-used": "8", "row-mt": "1"}


def film_frames() -> Iterator[np.ndarray]:
    """Rendered small and enlarged. The grain gives the decoder as much to do as real footage does."""
    rng = np.random.default_rng(0)
    grain = rng.integers(0, 6, (1920 + 64, 3840, 3), np.uint8)
    for seed, faults in enumerate(SHOTS):
        for frame in render_tripod_shot(seed, SHOT_FRAMES, faults, equirect180(768, 768), FPS):
            top = rng.integers(64)
            yield cv2.add(cv2.resize(frame, (3840, 1920)), grain[top : top + 1920])


def timed(*command: str | Path) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return time.perf_counter() - start, output


def stray(shots: list[dict], reference: list[dict], name: str) -> float:
    """The largest difference from the reference shot that holds the middle of each shot."""
    differences = []
    for shot in shots:
        middle = (shot["start_frame"] + shot["end_frame"]) // 2
        other = next(other for other in reference if middle < other["end_frame"])
        if other["metrics"][name] is not None:
            value = shot["metrics"][name]
            differences.append(np.inf if value is None else abs(value - other["metrics"][name]))
    return max(differences, default=np.nan)


def compare(video: Path) -> None:
    timed(*ANALYZE, video, "--sample", "keyframes")  # compiles the metrics, and reads the file into memory
    decoding_s, _ = timed(*DECODE, video)
    print(f"bare decoding {decoding_s:6.1f} s")
    shots = {}
    for sample in ("all", "shots", "keyframes"):
        seconds, output = timed(*ANALYZE, video, "--sample", sample)
        shots[sample] = json.loads(output)["shots"]
        pairs = sum(shot["samples"] for shot in shots[sample])
        ratio, rate = seconds / decoding_s, pairs / seconds
        print(f"{sample:<13} {seconds:6.1f} s {ratio:5.2f} x decoding {rate:6.1f} pairs/s")
    print(f"\n{'largest difference from all':<28}{'shots':>10}{'keyframes':>10}")
    for name in shots["all"][0]["metrics"]:
        strays = (stray(shots[sample], shots["all"], name) for sample in ("shots", "keyframes"))
        print(f"{name:<28}" + "".join(f"{value:>10.3f}" for value in strays))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", type=Path)
    video = parser.parse_args().video
    with tempfile.TemporaryDirectory() as folder:
        compare(
            video or write_video(Path(folder, "film.webm"), film_frames(), FPS, "libvpx-vp9", options=VP9)
        )


if __name__ == "__main__":
    main()
