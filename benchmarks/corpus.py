"""A measured corpus that is made up, for testing and timing the queries and the report."""

import csv
import io
import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy import insert, text

from stereoqc.db.corpus import youtube_key
from stereoqc.db.models import METRIC_COLUMNS, SAMPLE_COLUMNS, analyses
from stereoqc.db.models import videos as videos_table
from stereoqc.metrics.catalog import ADVICE, METRICS, METRICS_VERSION
from stereoqc.metrics.channel_mismatch import SWAPPED as SWAP_LIMIT
from stereoqc.metrics.grades import grade_shot, limits_for, worst_grades
from stereoqc.metrics.pooling import TURNED_BY_A_SWAP, pool_video
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.result import regions_to_json
from stereoqc.youtube.urls import watch_url

TYPICAL = {
    "depth_budget": 3.0,
    "positive_parallax": 0.15,
    "vertical_shift": 0.7,
    "rotation": 0.15,
    "scale": 0.3,
    "color_mismatch": 6.0,
    "sharpness_mismatch": 0.25,
    "temporal_shift": 0.02,
}
FIRST_DAY, DAYS, FPS = date(2017, 7, 1), 900, 30
VIDEOS_PER_CHANNEL = 8
SAMPLES_PER_SHOT = 3

# By a video's id, in every fifty.
IDENTICAL, SWAPPED, TITLED, NO_DETAILS = 17, (3, 28), (9, 28, 36), 44
TITLE = Region(DEPTH_CONFLICT, (0.3, 0.7, 0.7, 0.8), "bad")  # in the first shot
FINGER = (5, 21, 36)  # before one lens, for the first two frames
CHECKED = 0.95  # of each video's time
UNMEASURED = [("excluded", "not_stereo"), ("excluded", "unavailable"), ("failed", "download")]


def fill(connection, videos, shots, seed, trend=None):
    """Write `videos` measured videos, with ids from 1, to an empty corpus, and 6 % more, unmeasured.

    A channel has its own level of each metric, its own popularity and its own years, all independent.
    `trend` maps a name in TYPICAL to its rise: 1 multiplies it by e from the first day to the last.
    """
    random = np.random.default_rng(seed)
    trend = trend or {}
    if unknown := trend.keys() - TYPICAL.keys():
        raise ValueError(f"No trend can be planted in {sorted(unknown)}; choose from {list(TYPICAL)}.")
    channels = max(videos // VIDEOS_PER_CHANNEL, 1)
    levels = random.normal(0, 0.45, (channels, len(TYPICAL)))
    fame, era = random.normal(10, 1.3, channels), random.random(channels)
    rises = np.array([trend.get(name, 0) for name in TYPICAL])

    video_rows, analysis_rows, shot_rows, finding_rows = [], [], io.StringIO(), io.StringIO()
    for number in range(1, videos + 1):
        channel = int(random.integers(channels))
        when = (era[channel] + random.random()) / 2
        level = levels[channel] + random.normal(0, 0.35, len(TYPICAL)) + rises * (when - 0.5)
        lengths = 3 + random.dirichlet(np.full(shots, 3)) * random.lognormal(5.9, 0.7) * FPS
        cuts = [0, *np.cumsum(lengths.astype(int)).tolist()]
        values = _shot_values(random, number, level, shots)
        grades = list(map(_grades, values))
        if number % 50 in TITLED:
            grades[0][DEPTH_CONFLICT] = TITLE.grade
        if number % 50 in FINGER:
            grades[0]["one_eye"] = "warn"
        csv.writer(finding_rows).writerows(_finding_rows(number, cuts, grades))
        csv.writer(shot_rows).writerows(_shot_rows(number, cuts, values, grades))
        analysis_rows.append(_analysis(number, cuts, values, grades))
        details = {
            "channel": f"Channel {channel}",
            "channel_id": f"UC{channel:022}",
            "view_count": int(random.lognormal(fame[channel], 1.2)),
            "upload_date": FIRST_DAY + timedelta(days=int(when * DAYS)),
        }
        video_rows.append(_video(number, "done", None) | ({} if number % 50 == NO_DETAILS else details))
    for extra in range(videos * 6 // 100):
        video_rows.append(_video(videos + 1 + extra, *UNMEASURED[extra % len(UNMEASURED)]))
    if videos:
        _store(connection, video_rows, analysis_rows, shot_rows)
        _store_findings(connection, finding_rows)


def _shot_values(random, number, level, shots):
    sizes = np.array(list(TYPICAL.values())) * np.exp(level + random.normal(0, 0.3, (shots, len(TYPICAL))))
    columns = dict(zip(TYPICAL, sizes.T * (number % 50 != IDENTICAL), strict=True))
    for name in TYPICAL:
        if METRICS[name].either_sign_is_a_fault:
            columns[name] = columns[name] * random.choice([-1, 1]) + 0.0
    columns["far_parallax"] = columns["positive_parallax"]
    columns["near_parallax"] = columns["far_parallax"] - columns["depth_budget"]
    columns["negative_parallax"] = np.maximum(-columns["near_parallax"], 0)
    columns["channel_mismatch"] = random.random(shots) / 10
    if number % 50 in SWAPPED:
        columns["channel_mismatch"][random.integers(shots)] = 0.97
    table = np.column_stack(list(columns.values())).round(5)
    return [dict(zip(columns, row, strict=True)) for row in table.tolist()]


def _grades(shot):
    grades = grade_shot(shot, spherical=True, aspect=1) | {DEPTH_CONFLICT: "ok", "one_eye": "ok"}
    return grades | dict.fromkeys(TURNED_BY_A_SWAP if shot["channel_mismatch"] > SWAP_LIMIT else (), "ok")


def _finding_rows(number, cuts, grades):
    for start, shot_end, graded in zip(cuts, cuts[1:], grades, strict=False):
        for kind, grade in graded.items():
            if grade != "ok":
                end = start + 2 if kind == "one_eye" else shot_end
                words = f"{ADVICE[kind].fault}.", ADVICE[kind].brief
                yield (number, kind, grade, start, end, start / FPS, end / FPS, start / FPS, *words)


def _shot_rows(number, cuts, values, grades):
    for start, end, shot, graded in zip(cuts, cuts[1:], values, grades, strict=False):
        span = (start, end, start / FPS, end / FPS)
        regions = regions_to_json(() if graded[DEPTH_CONFLICT] == "ok" else (TITLE,))
        found = (json.dumps(graded), json.dumps(regions), *map(shot.get, METRIC_COLUMNS))
        yield (number, *span, SAMPLES_PER_SHOT, *found)


def _analysis(number, cuts, values, grades):
    return {
        "video_id": number,
        "layout": "sbs",
        "projection": "equirect180",
        "detected_by": "metadata",
        "identical_views": number % 50 == IDENTICAL,
        "method": "standard",
        "metrics_version": METRICS_VERSION,
        "duration_s": cuts[-1] / FPS,
        "checked_s": CHECKED * cuts[-1] / FPS,
        "sample": "shots",
        "fps": FPS,
        "warnings": [],
        "shots": len(values),
        "grades": worst_grades(grades),
        "limits": limits_for(spherical=True, aspect=1),
        **pool_video(values, (np.diff(cuts) / FPS).tolist()),
    }


def _video(number, outcome, reason):
    youtube_id = f"v{number:010}"
    return {
        "id": number,
        "key": youtube_key(youtube_id),
        "youtube_id": youtube_id,
        "source": watch_url(youtube_id),
        "title": f"Generated video {number}",
        "options": {},
        "outcome": outcome,
        "reason": reason,
        "attempts": 1,
        "finished_at": datetime(2020, 2, 1, tzinfo=UTC),
        **dict.fromkeys(("channel", "channel_id", "view_count", "upload_date")),
    }


def _store(connection, video_rows, analysis_rows, shot_rows):
    connection.execute(insert(videos_table), video_rows)
    connection.execute(text("SELECT setval('videos_id_seq', max(id)) FROM videos"))
    connection.execute(insert(analyses), analysis_rows)
    connection.execute(text("ANALYZE videos, analyses"))
    metrics = ", ".join(METRIC_COLUMNS)
    shot_rows.seek(0)
    connection.connection.cursor().copy_expert(
        f"COPY shots (video_id, start_frame, end_frame, start_s, end_s, samples, grades, regions, {metrics}) "
        "FROM STDIN (FORMAT csv)",
        shot_rows,
    )
    connection.execute(text("ANALYZE shots"))
    sampled = ", ".join(SAMPLE_COLUMNS)
    around = ", ".join(f"ARRAY[0.97 * {name}, {name}, 1.03 * {name}]" for name in SAMPLE_COLUMNS)
    frames = ["start_frame", "(start_frame + end_frame) / 2", "end_frame - 1"]
    times = [f"({frame})::real / {FPS}" for frame in frames]
    connection.execute(
        text(
            f"INSERT INTO samples (video_id, start_frame, frame, time_s, {sampled}) SELECT video_id, "
            f"start_frame, ARRAY[{', '.join(frames)}], ARRAY[{', '.join(times)}], {around} FROM shots"
        )
    )


def _store_findings(connection, rows):
    rows.seek(0)
    connection.connection.cursor().copy_expert(
        "COPY findings (video_id, kind, grade, start_frame, end_frame, start_s, end_s, peak_s, text, advice) "
        "FROM STDIN (FORMAT csv)",
        rows,
    )
    connection.execute(text("ANALYZE findings"))
