"""Putting videos and results into a test database."""

import os
import time
from dataclasses import replace

from sqlalchemy import text

from stereoqc.db import leases, queue
from stereoqc.db.corpus import Candidate, add_videos
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.grades import worst_grades
from stereoqc.result import Finding, Reason, Result, Sample, Shot, Status
from stereoqc.scheduler.sources import find_videos

FAILED = Result("x", Status.FAILED, Reason.UNREADABLE, "It is no video.")


def add(connection, *names, fingerprint="1", options=None):
    candidates = [Candidate(name, name, name.encode(), fingerprint, title=name) for name in names]
    return add_videos(connection, candidates, options)


def add_file(engine, file, content, age_s=3600):
    """Write a file that was last changed so long ago, and queue it."""
    file.write_bytes(content)
    os.utime(file, (time.time() - age_s,) * 2)
    with engine.begin() as connection:
        add_videos(connection, find_videos(str(file), file.parent, print), None)
    return file


def claim_due(connection, seconds=60):
    """Dispatch and claim all that is due."""
    return [leases.claim(connection, job, "tester", 1, seconds) for job in queue.dispatch(connection, 64)]


def measured(*shot_grades, values=(0.5, 1.5)):
    """A result with a one-second shot for each grade, each with a sample for each rotation in `values`."""
    metrics = dict.fromkeys(METRICS) | {"rotation": 1.0}
    grades = shot_grades or ("ok",)
    shots = []
    for second, grade in enumerate(grades):
        samples = tuple(
            Sample(10 * second + n, second + n / 10, metrics | {"rotation": value})
            for n, value in enumerate(values)
        )
        frames = (10 * second, 10 * second + 10)
        shots.append(Shot(*frames, second, second + 1, samples, metrics, {"rotation": grade, "scale": "ok"}))
    worst = {"rotation": max(grades, key=["ok", "warn", "bad"].index), "scale": "ok"}
    return Result("x", Status.DONE, duration_s=len(shots), metrics=metrics, grades=worst, shots=tuple(shots))


def finding(kind, grade, start_s, end_s, **fields):
    """In a video of ten frames a second."""
    times = start_s, end_s, round(10 * start_s), round(10 * end_s), start_s
    return replace(Finding(kind, grade, *times, None, None, None, None, None, "Found.", "Mend it."), **fields)


def searched(result, *findings, **fields):
    """The result, checked from end to end, with these findings and the grades that follow from them."""
    shots = []
    for shot in result.shots:
        own = ({it.kind: it.grade} for it in findings if shot.start_frame <= it.start_frame < shot.end_frame)
        shots.append(replace(shot, grades=worst_grades([shot.grades, *own])))
    grades = worst_grades(shot.grades for shot in shots)
    whole = replace(result, shots=tuple(shots), grades=grades, findings=findings, checked_s=result.duration_s)
    return replace(whole, **fields)


def rows(connection, sql):
    return [tuple(row) for row in connection.execute(text(sql))]
