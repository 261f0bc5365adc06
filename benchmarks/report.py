"""Time `stereoqc report` on generated corpora of 60 shots a video: python -m benchmarks.report [VIDEOS...]"""

import os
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


if __name__ == "__main__":
    for size in [int(argument) for argument in sys.argv[1:]] or [250, 1000]:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(size, Path(scratch)), flush=True)
