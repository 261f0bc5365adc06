"""Peak memory of `stereoqc analyze` on a short and a long video, and at 8K: python benchmarks/memory.py"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import av
import cv2

from stereoqc.synthetic.camera import equirect180
from stereoqc.synthetic.footage import Take, render_shots, write_video

COMMAND = [sys.executable, "-c", "from stereoqc.cli.main import main; main()", "analyze"]


def make_video(path: Path, width: int, fps: int, seconds: int, pixel_format: str) -> Path:
    """One second of a still scene, repeated without encoding it again."""
    (frame,) = render_shots([Take(1, 1)], equirect180(256, 256), fps)
    frames = [cv2.resize(frame, (width, width // 2))] * fps
    clip = write_video(
        path.with_suffix(".mov"), frames, fps, "libx264", pixel_format, options={"preset": "ultrafast"}
    )
    with av.open(str(path), "w") as video:
        stream = None
        for second in range(seconds):
            with av.open(str(clip)) as source:
                stream = stream or video.add_stream_from_template(source.streams.video[0])
                for packet in source.demux():
                    if packet.pts is not None and packet.dts is not None and packet.time_base:
                        offset = round(second / packet.time_base)
                        packet.pts, packet.dts, packet.stream = (
                            packet.pts + offset,
                            packet.dts + offset,
                            stream,
                        )
                        video.mux(packet)
    return path


def peak_mib(path: Path) -> float:
    process = subprocess.Popen([*COMMAND, str(path), "--json"], stdout=subprocess.PIPE)
    assert process.stdout
    if b'"status": "done"' not in process.stdout.read():
        raise SystemExit(f"{path.name} was not measured")
    return os.wait4(process.pid, 0)[2].ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    cases = {
        "1 minute": (256, 30, 60, "yuv420p"),
        "10 minutes": (256, 30, 600, "yuv420p"),
        "8K, 8 bits": (8192, 6, 4, "yuv420p"),
        "8K, 10 bits": (8192, 6, 4, "yuv420p10le"),
    }
    # Encoding has a process of its own, because a child's peak starts from its parent's.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as encoder:
        for name, case in cases.items():
            path = encoder.submit(make_video, Path(folder) / "video.mp4", *case).result()
            print(f"{name}: {peak_mib(path):.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
