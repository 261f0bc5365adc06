"""How long `export` and `import` take on a large generated corpus, and whether it comes back the same.

python -m benchmarks.export [--videos 10000] [--shots 60] [--picture-bytes 0] [--home DIR]

It exits with 1 if either misses the target, or the second export differs from the first.
"""

import argparse
import filecmp
import os
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
from sqlalchemy import text

from benchmarks.corpus import fill
from stereoqc.db import schema
from stereoqc.publishing.exporting import export_corpus
from stereoqc.publishing.importing import import_corpus
from stereoqc.settings import Settings
from stereoqc.worker.servers import open_services

TARGET_S = 60
PICTURES = text("""
    INSERT INTO evidence (video_id, start_frame, rank, frame, time_s, reasons, kinds, jpegs)
    SELECT video_id, 0, 0, 0, 0, '{}', '{left}', ARRAY[sha256(int8send(video_id)) || :jpeg] FROM analyses
""")


@contextmanager
def corpus_in(home):
    with open_services(Settings(home=home, database_url=None)) as services:
        schema.upgrade(services.engine)
        yield services.engine


def timed(name, work, engine, *arguments):
    """Also prints the processor's time, ours and the server's, which a busy machine spoils less."""
    with engine.connect() as connection:  # the pool has this one connection, and hands it out again
        server = psutil.Process(connection.scalar(text("SELECT pg_backend_pid()")))

    def clocks():
        return time.perf_counter(), time.process_time() + sum(server.cpu_times()[:2])

    before = clocks()
    work(engine, *arguments)
    seconds, busy = (end - start for start, end in zip(before, clocks(), strict=True))
    print(f"{name}: {seconds:.1f} s, with {busy:.1f} s of processor time", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--videos", type=int, default=10_000)
    parser.add_argument("--shots", type=int, default=60)
    parser.add_argument("--picture-bytes", type=int, default=0, help="for each video")
    parser.add_argument("--home", type=Path, help="keep the corpus here, or use the one that is here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        first, second = scratch / "first", scratch / "second"
        with corpus_in(arguments.home or scratch / "home") as engine:
            with engine.begin() as connection:
                if not connection.scalar(text("SELECT count(*) FROM video_summary")):
                    fill(connection, arguments.videos, arguments.shots, seed=1)
                    if arguments.picture_bytes:
                        connection.execute(PICTURES, {"jpeg": os.urandom(arguments.picture_bytes)})
            times = [timed("export", export_corpus, engine, first, None, False)]
        with corpus_in(scratch / "empty") as engine:
            times.append(timed("import", import_corpus, engine, first))
            timed("export again", export_corpus, engine, second, None, False)
        files = [file.relative_to(first) for file in first.rglob("*.*")]
        same = all(filecmp.cmp(first / file, second / file, shallow=False) for file in files)
        megabytes = sum((first / file).stat().st_size for file in files) / 1e6
        print(f"{megabytes:.0f} MB, and the second export is {'the same' if same else 'DIFFERENT'}")
        sys.exit(max(times) >= TARGET_S or not same)


if __name__ == "__main__":
    main()
