"""The fixed cost of fetching one video: `python -m benchmarks.youtube_client`."""

import json
import os
import statistics
import tempfile
import time
from pathlib import Path

from stereoqc.settings import load_settings
from stereoqc.youtube.download import fetch
from tests.support.standin import StandIn

VIDEOS = 50


def main() -> None:
    wall, processor = [], []
    with StandIn() as youtube, tempfile.TemporaryDirectory() as home:
        os.environ.update(youtube.environment(), STEREOQC_HOME=home)
        settings = load_settings()
        for number in range(VIDEOS):
            video = youtube.add_video(f"video{number:06}", bytes(20_000))
            start = time.perf_counter(), time.thread_time()
            fetch(video.id, Path(home), settings).path.unlink()
            wall.append(time.perf_counter() - start[0])
            processor.append(time.thread_time() - start[1])
    figures = {"first_s": wall[0], "median_s": statistics.median(wall), "cpu_s": statistics.median(processor)}
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}))


if __name__ == "__main__":
    main()
