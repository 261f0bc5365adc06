"""Time `stereoqc report` on generated corpora of 60 shots a video.

    python -m benchmarks.report [VIDEOS...] [--against CHECKOUT]

With --against, the same is timed in a checkout of another commit, and the ratio of processor time is given.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.corpus import fill
from stereoqc.db import schema
from stereoqc.db.connection import connect
from stereoqc.db.embedded.servers import embedded_servers

COMMAND = [sys.executable, "-c", "from stereoqc.cli.main import main; main()", "report", "--out"]
SHOTS = 60


def measure(videos: int, folder: Path) -> str:
    with embedded_servers(folder / "home") as servers:
        url = servers.ensure_database()
        engine = connect(url)
        schema.upgrade(engine)
        with engine.begin() as connection:
            fill(connection, videos, SHOTS, seed=1)
        engine.dispose()
        environment = os.environ | {"STEREOQC_DATABASE_URL": url, "STEREOQC_HOME": str(folder / "home")}
        started, cpu_before = time.perf_counter(), children_cpu()
        subprocess.run([*COMMAND, folder / "report"], env=environment, check=True, stdout=subprocess.DEVNULL)
        seconds, cpu = time.perf_counter() - started, children_cpu() - cpu_before
    megabytes = sum(file.stat().st_size for file in (folder / "report").rglob("*")) / 1e6
    return (
        f"{videos:6} videos: {seconds:5.1f} s ({cpu:.1f} s of the command's own CPU), "
        f"{1000 * seconds / videos:.0f} ms a video, {megabytes:.0f} MB"
    )


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure_in(checkout: Path, videos: int) -> str:
    """By that checkout's own benchmark, as its schema may differ."""
    command = [sys.executable, "-m", "benchmarks.report", str(videos)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True).rstrip()


def cpu_of(line: str) -> float:
    return float(re.search(r"\(([\d.]+) s of", line)[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="*", type=int, default=[250, 1000])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    for size in arguments.videos:
        with tempfile.TemporaryDirectory() as scratch:
            print(own := measure(size, Path(scratch)), flush=True)
        if arguments.against:
            other = measure_in(arguments.against, size)
            print(
                f"{other} in {arguments.against}; ratio of CPU {cpu_of(own) / cpu_of(other):.2f}", flush=True
            )
