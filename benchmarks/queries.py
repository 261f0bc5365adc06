"""How long each shipped query takes on a large generated corpus.

python -m benchmarks.queries [--videos 10000] [--shots 60] [--home DIR]

It exits with 1 if a query misses the target.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from sqlalchemy import text

from benchmarks.corpus import fill
from stereoqc.db import schema
from stereoqc.db.query import read_only, shipped_queries
from stereoqc.settings import Settings
from stereoqc.worker.servers import open_services

TARGET_S = 2
RUNS = 3


def timed(engine, sql):
    """Seconds until the last row has been fetched, and the number of rows."""
    start = time.perf_counter()
    with read_only(engine, sql) as answer:
        rows = sum(1 for _ in answer.rows)
    return time.perf_counter() - start, rows


def measure(engine):
    slowest = 0
    for name, sql in shipped_queries().items():
        times, rows = zip(*(timed(engine, sql) for _ in range(RUNS)), strict=True)
        median = statistics.median(times)
        print(f"{name:26}{median:6.2f} s (worst {max(times):.2f}){rows[0]:8} rows", flush=True)
        slowest = max(slowest, median)
    return slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--videos", type=int, default=10_000)
    parser.add_argument("--shots", type=int, default=60)
    parser.add_argument("--home", type=Path, help="keep the corpus here, or use the one that is here")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_services(Settings(home=arguments.home or Path(scratch), database_url=None)) as services,
    ):
        schema.upgrade(services.engine)
        with services.engine.begin() as connection:
            if not connection.scalar(text("SELECT count(*) FROM video_summary")):
                fill(connection, arguments.videos, arguments.shots, seed=1)
        sys.exit(measure(services.engine) >= TARGET_S)


if __name__ == "__main__":
    main()
