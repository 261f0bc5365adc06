"""The crawl against the stand-in for YouTube: does it survive, what does it add, and does it scale?

python -m benchmarks.pipeline [survival] [overhead] [scale] [--videos 1000] [--queued 100000]

It exits with 1 if a target is missed.
"""

import argparse
import io
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import av
import psutil
import redis

from stereoqc.analysis.steps import analyze_file
from stereoqc.db import queue, schema
from stereoqc.db.corpus import Candidate, NamedListing, SearchHit, add_hits, add_listings, set_quota
from stereoqc.db.status import read_status
from stereoqc.options import Options
from stereoqc.scheduler.dispatcher import WINDOW
from stereoqc.settings import Settings
from stereoqc.worker.servers import open_services
from stereoqc.youtube.download import fetch
from stereoqc.youtube.urls import SEARCHES, search_url, watch_url
from tests.support.media import Take, write_clip
from tests.support.processes import COMMAND, running_slot, select, stereoqc, wait_for
from tests.support.renditions import stream_of, write_rendition
from tests.support.standin import CLIENTS, StandIn, Stream


@contextmanager
def corpus(home):
    with open_services(Settings(home=home)) as services:
        schema.upgrade(services.engine)
        yield services


@contextmanager
def launched(home, *arguments, stall_seconds=300):
    environment = os.environ | {"STEREOQC_HOME": str(home), "STEREOQC_STALL_SECONDS": str(stall_seconds)}
    with (
        (home / "run.log").open("a") as log,
        subprocess.Popen([COMMAND, "run", *map(str, arguments)], env=environment, stderr=log) as run,
    ):
        try:
            yield run
        finally:
            run.terminate()


def renditions_of(clip):
    """A small and a tall one, as their claims go."""
    with av.open(io.BytesIO(clip)) as container, tempfile.TemporaryDirectory() as folder:
        frames = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
        path = write_rendition(Path(folder, "clip.webm"), frames, frames[0].shape[1::-1])
        return stream_of(path, 244, width=854, height=480), stream_of(
            path, 313, width=3840, height=2160, size=0
        )


def awkward_video(youtube, name, number, clip, renditions):
    """One in 10 is private, one in 50 flat and one in 100 too long. The rest can be measured.

    Those with `renditions` can be surveyed. The others have one stream, and are downloaded whole.
    """
    kinds = {
        1: {"formats": (Stream(stereo=False),)},
        2: {"formats": (Stream(stereo=False), Stream(571, 7680, 4320, "av01"))},
        3: {"formats": (Stream(projection="EQUIRECTANGULAR"),)},
        4: {"formats": (Stream(upscaled=True), Stream(136, 1280, 720))},
        5: {"formats": (Stream(size=0),), "media_faults": [None, "cut"]},
        6: {"media_faults": ["cut", 503] * 4},
        7: {"media_faults": [403, 403]},
        11: {"formats": renditions, "media_faults": [None, None, "cut", 503, "shifted"]},
        12: {"formats": renditions, "media_faults": [None, None, "expired"]},
        13: {"formats": renditions, "media_faults": [None, None, "whole"]},
    }
    fields = kinds.get(number % 50, {"formats": renditions} if number % 2 else {})
    if number % 100 == 8:
        fields = {"duration_s": 13 * 3600}
    if number % 500 == 9:
        fields = {"media_faults": ["trickle"]}
    youtube.add_video(name, clip, refusal=None if number % 10 else "Private video", **fields)


def survival(home, youtube, clip, count):
    """Overlapping searches with half again as many videos as needed, through one fault after another."""
    ids = [f"s{number:010}" for number in range(count * 3 // 2)]
    renditions = renditions_of(clip)
    for number, name in enumerate(ids):
        awkward_video(youtube, name, number, clip, renditions)
    youtube.shorts = [youtube.add_video("short000000", clip).id]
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

        def until_paused_twice(switch, value):
            before = getattr(youtube, switch)
            setattr(youtube, switch, value)
            wait_for(lambda: select(engine, "SELECT rate_limits >= 2 FROM corpus")[0][0])
            setattr(youtube, switch, before)

        with launched(home, *arguments, stall_seconds=20) as run:
            reach(0.1)
            worker = running_slot(engine).parent()
            for process in [worker, *worker.children()]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            reach(0.2)
            with redis.Redis.from_url(services.broker_url().replace("redis+socket", "unix")) as broker:
                broker.flushall()
            lasting = {"bot_check": True, "sabr_clients": CLIENTS, "cut_off_clients": CLIENTS}
            for step, fault in enumerate((lasting | {"flat_only": True, "rate_limited": True}).items()):
                reach(0.3 + step / 10)
                until_paused_twice(*fault)
            reach(0.8)
            youtube.page_check, youtube.sabr_clients = True, {"VISIONOS"}
            reach(0.9)
            shutil.rmtree((home / "runtime").resolve())
            status = run.wait()
        youtube.page_check, youtube.sabr_clients = False, set()
    with corpus(home) as services:
        engine = services.engine
        counts = dict(
            select(engine, "SELECT coalesce(reason, status), count(*) FROM video_summary GROUP BY 1")
        )
        results = select(engine, "SELECT count(*), count(DISTINCT source) FROM shot_summary")[0]
        retried = select(engine, "SELECT count(*) FROM video_summary WHERE attempts > 1")[0][0]
        surveyed = select(engine, "SELECT count(*) FROM video_summary WHERE sample = 'survey'")[0][0]
        ended = "SELECT right(source, 11), reason, format FROM video_summary WHERE status <> 'pending'"
        wrong = [row for row in select(engine, ended) if not ended_rightly(youtube, *row)]
    left = len(list((home / "downloads").rglob("*")))
    print(f"survival: {counts} in {time.monotonic() - began:.0f} s, {retried} tried twice")
    print(f"survival: {surveyed} surveyed, and the others downloaded whole")
    print(f"survival: {results[0]} results for {results[1]} videos, {left} files left, wrong: {wrong}")
    exact = (status, counts["done"], results, left, wrong) == (0, count, (count,) * 2, 0, [])
    return exact and surveyed > count / 4


def ended_rightly(youtube, name, reason, stream):
    video = youtube.videos[name]
    if video.refusal:
        return reason == "unavailable"
    if not any(one.stereo for one in video.formats):
        return reason == "not_stereo"
    if video.duration_s > 3600:
        return reason == "too_large"
    return reason is None and "upscaled" not in stream and name not in youtube.shorts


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
            set_quota(connection, count)
            searches = [NamedListing(search_url(query), query, 1) for query in SEARCHES]
            for number, listing in enumerate(add_listings(connection, searches, None).ids):
                ids = [f"q{video:010}" for video in range(number, count, len(SEARCHES))]
                videos = [Candidate.on_youtube(name, watch_url(name)) for name in ids]
                found = [SearchHit(video, 1, rank) for rank, video in enumerate(videos, 1)]
                add_hits(connection, listing, found)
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
        os.environ.update(youtube.environment(), STEREOQC_RETRY_SECONDS="0.2", OPENBLAS_NUM_THREADS="1")
        clip = write_clip(Path(scratch, "clip.mp4"), [Take(0, 3)], size=(128, 128)).read_bytes()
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
