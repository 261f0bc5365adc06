"""The crawl against the stand-in for YouTube: does it survive, what does it add, and does it scale?

python -m benchmarks.pipeline [survival] [overhead] [scale] [--videos 1000] [--queued 100000]

It exits with 1 if a target is missed.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import redis

from db import queue, schema
from db.corpus import Candidate, set_limit
from db.listings import Finding, Listing, add_findings, add_listings
from db.status import read_status
from scheduler.dispatcher import WINDOW
from tests.media import Shot, write_clip
from tests.pipeline.processes import COMMAND, running_slot, select, stereoqc
from tests.youtube.standin import StandIn
from worker.analysis import analyze_file
from worker.options import Options
from worker.services import open_services
from worker.settings import Settings
from worker.youtube.download import fetch
from worker.youtube.urls import SEARCHES, search_url, watch_url


@contextmanager
def corpus(home):
    with open_services(Settings(home=home)) as services:
        schema.upgrade(services.engine)
        yield services


@contextmanager
def launched(home, *arguments):
    environment = os.environ | {"STEREOQC_HOME": str(home)}
    with (
        (home / "run.log").open("a") as log,
        subprocess.Popen([COMMAND, "run", *map(str, arguments)], env=environment, stderr=log) as run,
    ):
        try:
            yield run
        finally:
            run.terminate()


def survival(home, youtube, clip, count):
    """Searches that overlap, with one private video in ten, and half again as many as are needed."""
    ids = [f"s{number:010}" for number in range(count * 3 // 2)]
    for number, name in enumerate(ids):
        youtube.add_video(name, clip, refusal=None if number % 10 else "Private video")
    chance = random.Random(0)
    for number, query in enumerate(SEARCHES):
        found = ids[number :: len(SEARCHES)] + chance.sample(ids, 5)
        youtube.searches[query] = chance.sample(found, len(found))

    arguments = ("youtube", "--limit", count, "--pages", 1000, "--workers", 2)
    began = time.monotonic()
    with corpus(home) as services:
        engine = services.engine

        def reach(share):
            while select(engine, "SELECT count(*) FROM analyses")[0][0] < share * count:
                if run.poll() is not None:
                    sys.exit(f"The run ended early:\n{(home / 'run.log').read_text()[-2000:]}")
                time.sleep(0.2)

        with launched(home, *arguments) as run:
            reach(0.2)
            worker = running_slot(engine).parent()
            for process in [worker, *worker.children()]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            reach(0.4)
            with redis.Redis.from_url(services.broker_url().replace("redis+socket", "unix")) as broker:
                broker.flushall()
            reach(0.6)
            run.kill()
        with launched(home, *arguments) as run:
            status = run.wait()
        counts = dict(select(engine, "SELECT status, count(*) FROM video_summary GROUP BY 1"))
        results = select(engine, "SELECT count(*), count(DISTINCT source) FROM shot_summary")[0]
        retried = select(engine, "SELECT count(*) FROM video_summary WHERE attempts > 1")[0][0]
    left = len(list((home / "downloads").rglob("*")))
    print(f"survival: {counts} in {time.monotonic() - began:.0f} s, {retried} tried twice")
    print(f"survival: {results[0]} results for {results[1]} videos, {left} files left")
    return (status, counts["done"], counts.get("failed"), results, left) == (0, count, None, (count,) * 2, 0)


def overhead(home, youtube, clip, count):
    """One slot's time from video to video, less that of a bare loop run before and after it."""
    ids = [f"o{number:010}" for number in range(max(2, count // 10))]
    for name in ids:
        youtube.add_video(name, clip)

    def bare_loop(names):
        began = time.monotonic()
        for name in names:
            path = fetch(name, home, Settings()).path
            analyze_file(path, Options())
            path.unlink()
        return (time.monotonic() - began) / len(names)

    with corpus(home) as services:
        bare_loop(ids[:1])  # loads the matcher, as the slot's first video does
        before = bare_loop(ids[::2])
        with launched(home, *map(watch_url, ids), "--workers", 1) as run:
            run.wait()
        bare = (before + bare_loop(ids[1::2])) / 2
        query = """SELECT extract(epoch FROM max(finished_at) - min(finished_at))::float, count(*)
            FROM video_summary WHERE status = 'done'"""
        ((span, done),) = select(services.engine, query)
    piped = span / (done - 1)
    print(f"overhead: {piped - bare:.3f} s a video ({piped:.3f} s in the pipeline, {bare:.3f} s bare)")
    return done == len(ids) and piped - bare < 0.2


def scale(home, count):
    def timed(action):
        seconds = []
        for _ in range(5):
            with engine.connect() as connection:  # rolled back, so that each try finds the same queue
                began = time.monotonic()
                action(connection)
                seconds.append(time.monotonic() - began)
        return statistics.median(seconds)

    with corpus(home) as services:
        engine = services.engine
        with engine.begin() as connection:
            set_limit(connection, count)
            searches = [Listing(search_url(query), query, 1) for query in SEARCHES]
            for number, listing in enumerate(add_listings(connection, searches, None).ids):
                ids = [f"q{video:010}" for video in range(number, count, len(SEARCHES))]
                videos = [Candidate.on_youtube(name, watch_url(name)) for name in ids]
                found = [Finding(video, 1, rank) for rank, video in enumerate(videos, 1)]
                add_findings(connection, listing, found)
            connection.exec_driver_sql("DELETE FROM jobs WHERE listing_id IS NOT NULL")
        figures = {
            "dispatch": timed(lambda connection: queue.dispatch(connection, WINDOW)),
            "status query": timed(read_status),
            "status command": timed(lambda _: stereoqc("status", home=home).check_returncode()),
        }
    print(f"scale: {count:,} queued;", ", ".join(f"{name} {took:.3f} s" for name, took in figures.items()))
    return max(figures.values()) < 1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["survival", "overhead", "scale"])
    parser.add_argument("--videos", type=int, default=1000)
    parser.add_argument("--queued", type=int, default=100_000)
    given = parser.parse_args()
    for name in [name for name in os.environ if name.upper().startswith("STEREOQC_")]:
        del os.environ[name]  # the user's own database is none of our business
    with tempfile.TemporaryDirectory() as scratch, StandIn() as youtube:
        os.environ.update(youtube.environment(), STEREOQC_RETRY_SECONDS="1", OPENBLAS_NUM_THREADS="1")
        clip = write_clip(Path(scratch, "clip.mp4"), [Shot(0, 3)], size=(128, 128)).read_bytes()
        parts = {
            "survival": lambda home: survival(home, youtube, clip, given.videos),
            "overhead": lambda home: overhead(home, youtube, clip, given.videos),
            "scale": lambda home: scale(home, given.queued),
        }
        if unknown := set(given.parts) - parts.keys():
            parser.error(f"no such part: {', '.join(unknown)}")
        missed = [name for name in given.parts if not parts[name](Path(scratch, name).resolve())]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
