"""The shipped queries, on corpora small enough to work the answers out by hand."""

import math
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from sqlalchemy import text

from benchmarks.corpus import TITLED, fill
from stereoqc.db.query import shipped_queries
from stereoqc.db.results import store_result
from stereoqc.metrics.grades import worst_grades
from stereoqc.result import Reason, Result, Shot, Status
from tests.support.corpus import FAILED, add, claim_due, finding, measured, rows, searched

STANDARD, PUBLISHED, NEWER = ("standard", 1), ("published", 1), ("standard", 2)
NEURAL = ("neural", 1)


def shot(seconds=1, **values):
    """A word is a metric's grade, and a number its value."""
    grades = {name: value for name, value in values.items() if isinstance(value, str)}
    return seconds, {name: value for name, value in values.items() if name not in grades}, grades


def store(connection, title, result, **details):
    add(connection, title)
    store_result(connection, *claim_due(connection), result)
    for column, value in details.items():
        update = text(f"UPDATE videos SET {column} = :value WHERE title = :title")
        connection.execute(update, {"value": value, "title": title})


def video(connection, title, *specs, kind=STANDARD, identical=False, projection="equirect180", **details):
    shots, start = [], 0
    for number, (seconds, values, grades) in enumerate(specs):
        frames = 10 if seconds else 1  # a photo has one
        shots.append(Shot(10 * number, 10 * number + frames, start, start + seconds, (), values, grades))
        start += seconds
    result = Result(
        title,
        Status.DONE,
        projection=projection,
        identical_views=identical,
        method=kind[0],
        metrics_version=kind[1],
        duration_s=start,
        metrics=shots[0].metrics,
        grades=worst_grades(shot.grades for shot in shots),
        shots=tuple(shots),
    )
    store(connection, title, result, **details)


def answer(connection, name, columns="*"):
    return rows(connection, f"SELECT {columns} FROM ({shipped_queries()[name].rstrip().rstrip(';')}) AS q")


def test_an_empty_corpus_has_no_rows_but_its_funnel(connection):
    for name in shipped_queries().keys() - {"columns", "funnel"}:
        assert answer(connection, name) == [], name
    assert answer(connection, "funnel") == [("found", None, 0, None, None, None)]


def test_every_query_of_results_tells_the_methods_and_versions_apart(connection):
    faulty = 1, {"rotation": 2, "channel_mismatch": 1}, {"rotation": "bad"}
    for kind in (STANDARD, PUBLISHED, NEWER, NEURAL):
        video(connection, str(kind), faulty, kind=kind, view_count=5, channel="same")
    for name in shipped_queries().keys() - {"columns"}:
        kinds = set(answer(connection, name, "method, metrics_version")) - {(None, None)}
        assert kinds == {STANDARD, PUBLISHED, NEWER, NEURAL}, name


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("artifacts_by_month", ("2019-01",), (None,)),
        ("artifacts_by_views", (1000, 10_000), (None, None)),
        ("artifacts_by_duration", (2, 5), (60, None)),
    ],
)
def test_percentiles_keep_identical_views_out_of_geometry_only(connection, name, first, second):
    for value, day, views, seconds in [(1, 1, 1000, 120), (2, 15, 5000, 200), (3, 31, 9999, 299.9)]:
        values = shot(seconds, rotation=value, color_mismatch=10 * value)
        video(connection, str(value), values, upload_date=date(2019, 1, day), view_count=views)
    zero = shot(150, rotation=0, color_mismatch=0)
    video(connection, "flat", zero, identical=True, upload_date=date(2019, 1, 2), view_count=2000)
    video(connection, "undated", shot(3600, rotation=7))
    assert [row[2:] for row in answer(connection, name)] == [
        ("color_mismatch", *first, 4, 0, pytest.approx(9.9), pytest.approx(19.8)),
        ("rotation", *first, 3, 1, pytest.approx(1.66), pytest.approx(2.32)),
        ("rotation", *second, 1, 0, 7, 7),
    ]


def test_depth_is_classed_in_degrees_for_a_headset_and_in_percent_for_a_screen(connection):
    def depth(percent):
        return shot(near_parallax=-percent, far_parallax=0, depth_budget=percent)

    angles = [
        depth(50 * math.tan(math.radians(angle))) for angle in (0.49, 0.51, 3.59, 3.61, 7.19, 7.21, 8, 9)
    ]
    video(connection, "headset", *angles, shot())
    video(connection, "screen", *map(depth, (0.49, 0.5, 3, 3.01, 6, 6.01, 6.1, 6.2)), projection="flat")
    video(connection, "black", shot())
    add(connection, "waiting")
    assert answer(connection, "depth_budget", "title, shots, flat, good, average, bad") == [
        ("headset", 8, 1 / 8, 2 / 8, 2 / 8, 3 / 8),
        ("screen", 8, 1 / 8, 2 / 8, 2 / 8, 3 / 8),
        ("black", 0, None, None, None, None),
    ]


def test_the_severe_share_is_of_the_videos_that_could_be_graded(connection):
    video(connection, "both", shot(rotation="bad"), shot(rotation="ok", scale="bad"))
    video(connection, "one", shot(rotation="warn", scale="bad"))
    video(connection, "warned", shot(rotation="warn"))
    video(connection, "fine", shot(rotation="ok"))
    video(connection, "black", shot())
    assert answer(connection, "severe_share", "artifact, videos, severe, percent") == [
        ("any", 4, 2, 50),
        ("scale", 2, 2, 100),
        ("rotation", 4, 1, 25),
    ]


def test_swapped_shots_are_sought_in_the_fifty_most_viewed(connection):
    fill(connection, videos=60, shots=2, seed=1)
    connection.execute(text("UPDATE videos SET view_count = nullif(1000 - id, 999)"))  # so ids 2 to 51
    connection.execute(text("UPDATE shots SET channel_mismatch = 0.5, grades = grades - 'channel_mismatch'"))
    connection.execute(text("UPDATE shots SET channel_mismatch = 0.6 WHERE video_id IN (1, 2, 51, 52)"))
    assert answer(connection, "swapped_shots", "id, swapped, depth_conflict") == [
        *[(2, True, "ok")] * 2,
        *[(titled, False, "bad") for titled in TITLED],
        *[(51, True, "ok")] * 2,
    ]
    assert [row[2:] for row in answer(connection, "swapped_share")] == [(50, 2, 4.0, 4, 50, 3, 3, 5, 0)]


def test_depth_conflicts_are_counted_apart_and_are_unknown_where_not_looked_for(connection):
    conflict, clean = shot(depth_conflict="bad", channel_mismatch=0), shot(depth_conflict="ok")
    both = shot(depth_conflict="warn", channel_mismatch=1)
    video(connection, "titled", conflict, clean, shot(), both, kind=NEWER, view_count=3)
    video(connection, "clean", clean, kind=NEWER, view_count=2)
    video(connection, "black", shot(), kind=NEWER, view_count=1)
    video(connection, "old", shot(rotation="ok", channel_mismatch=1), view_count=1)
    assert rows(connection, "SELECT depth_conflict, depth_conflict_shots FROM video_summary ORDER BY id") == [
        ("bad", 2),
        ("ok", 0),
        (None, None),
        (None, None),
    ]
    assert answer(connection, "swapped_shots", "title, swapped, depth_conflict") == [
        ("old", True, None),
        ("titled", False, "bad"),
        ("titled", True, "warn"),
    ]
    assert answer(connection, "swapped_share") == [
        (*STANDARD, 1, 1, 100, 1, 0, None, None, None, 1),
        (*NEWER, 3, 1, Decimal("33.3"), 1, 2, 1, 2, 1, 3),
    ]
    assert answer(connection, "severe_share", "metrics_version, artifact, videos, severe") == [
        (1, "any", 1, 0),
        (1, "rotation", 1, 0),
        (2, "any", 2, 1),
        (2, "depth_conflict", 2, 1),
    ]


def test_the_worst_videos_shots_and_channels(connection):
    video(connection, "fine", shot(rotation="ok"), channel="B")
    video(connection, "quarter", shot(rotation="bad", scale="bad"), shot(3, rotation="ok"), channel="B")
    video(connection, "unsure", shot(rotation="warn"), channel="old", channel_id="A")
    video(connection, "ruined", shot(2, rotation="bad"), channel="new", channel_id="A")
    video(connection, "photo", shot(0, scale="bad", rotation="warn"))
    assert answer(connection, "worst_videos", "title, grade, bad_percent, warn_percent, faults") == [
        ("ruined", "bad", 100, 0, "rotation"),
        ("photo", "bad", 100, 0, "scale, rotation"),
        ("quarter", "bad", 25, 0, "rotation, scale"),
        ("unsure", "warn", 0, 100, "rotation"),
        ("fine", "ok", 0, 0, None),
    ]
    assert answer(connection, "worst_shots", "title, end_s, bad, warn") == [
        ("quarter", 1, "rotation, scale", None),
        ("photo", 0, "scale", "rotation"),
        ("ruined", 2, "rotation", None),
        ("unsure", 1, None, "rotation"),
    ]
    assert [row[:5] for row in answer(connection, "worst_channels")] == [
        ("new", 2, 1, 50, 50),
        ("B", 2, 1, 12, 0),
    ]


def test_the_funnel_accounts_for_every_video(connection):
    video(connection, "good", shot(rotation="ok"))
    store(connection, "broken", FAILED)
    for title in ("mono", "mono too"):
        store(connection, title, Result(title, Status.EXCLUDED, Reason.NOT_STEREO))
    add(connection, "waiting")
    assert answer(connection, "funnel", "stage, reason, videos, percent") == [
        ("found", None, 5, 100),
        ("excluded", "not_stereo", 2, 40),
        ("failed", "unreadable", 1, 20),
        ("pending", None, 1, 20),
        ("measured", None, 1, 20),
    ]


def test_a_photo_falls_in_no_range_of_duration(connection):
    video(connection, "clip", shot(rotation=1))
    video(connection, "photo", shot(0, rotation=9))
    found = answer(connection, "artifacts_by_duration", "from_minutes, below_minutes, videos, p66")
    assert found == [(0, 1, 1, 1), (None, None, 1, 9)]


def test_each_method_and_version_is_ranked_by_itself(connection):
    worse = 2, {"channel_mismatch": 1}, {"rotation": "bad"}
    milder = 1, {"channel_mismatch": 1}, {"rotation": "warn"}
    for number in range(51):
        video(connection, str(number), worse, view_count=100, channel=str(number))
    for kind in (PUBLISHED, NEWER):
        video(connection, str(kind), milder, kind=kind, view_count=1, channel="small")
    for name, most in {
        "swapped_shots": 50,
        "worst_videos": 20,
        "worst_shots": 20,
        "worst_channels": 20,
    }.items():
        assert answer(connection, name, "method, metrics_version") == [PUBLISHED, *[STANDARD] * most, NEWER]
    assert answer(connection, "swapped_share", "videos") == [(1,), (50,), (1,)]


def test_a_kind_is_counted_among_the_videos_that_were_searched_for_it(connection):
    plain = measured("ok", "ok")
    fingers = finding("one_eye", "bad", 0, 0.5), finding("one_eye", "warn", 1, 2)
    store(connection, "fingers", searched(plain, *fingers, finding("scale", "warn", 1, 2)))
    store(connection, "clean", searched(plain))
    store(connection, "black", searched(plain, grades={}, checked_s=0))
    store(connection, "old", replace(measured("bad"), metrics_version=3))
    assert [row[2:] for row in answer(connection, "findings_by_kind")] == [
        ("any", 0, 1, None, None, None, None, None),
        ("any", 2, 1, 1, 50, 1, 3, 2.5),
        ("one_eye", 1, 2, 1, 100, 1, 2, 1.5),
        ("scale", 2, 1, 1, 50, 0, 1, 1),
        ("rotation", 2, 1, 0, 0, 0, 0, 0),
    ]


def test_a_brief_fault_counts_for_its_own_time_and_not_for_its_shots(connection):
    overlapping = [
        ("channel_mismatch", "bad", 0, 0.2),
        ("scale", "bad", 0.1, 0.3),
        ("one_eye", "warn", 0, 0.5),
    ]
    brief = searched(measured(), *(finding(*it) for it in overlapping), checked_s=0.9)
    store(connection, "brief", brief, view_count=1, channel="A")
    store(connection, "clean", searched(measured()), channel="A")
    store(connection, "jump", searched(measured("ok", "ok"), finding("depth_jump", "bad", 1, 1)))
    columns = "title, grade, bad_percent, warn_percent, findings, checked_percent"
    assert answer(connection, "worst_videos", columns) == [
        ("brief", "bad", 30, 20, 3, 90),
        ("jump", "bad", 0, 0, 1, 100),
        ("clean", "ok", 0, 0, 0, 100),
    ]
    assert [row[:5] for row in answer(connection, "worst_channels")] == [("A", 2, 1, 15, 10)]
    assert answer(connection, "swapped_shots", "title, swapped") == [("brief", True)]
    assert answer(connection, "swapped_share", "with_swapped_shots") == [(1,)]


def with_old_swaps(connection):
    """Older versions graded the parallax of a swapped shot, and pooled it into the video's."""
    turned = {
        "channel_mismatch": 0.8,
        "near_parallax": 0,
        "far_parallax": 9,
        "positive_parallax": 9,
        "depth_budget": 9,
    }
    swapped = 1, turned, {"channel_mismatch": "warn", "positive_parallax": "bad"}
    far, farther = (
        (
            seconds,
            turned | {"channel_mismatch": 0, "far_parallax": value, "positive_parallax": value},
            {"positive_parallax": grade},
        )
        for seconds, value, grade in ((1, 0, "ok"), (2, 3, "warn"))
    )
    video(connection, "partly", swapped, farther, far, channel="A")
    video(connection, "wholly", swapped, channel="A")


def test_a_swapped_shot_of_an_older_version_does_not_count_as_parallax(connection):
    with_old_swaps(connection)
    assert answer(connection, "severe_share", "artifact, videos, severe") == [
        ("any", 2, 0),
        ("channel_mismatch", 2, 0),
        ("positive_parallax", 1, 0),
    ]
    assert answer(connection, "worst_videos", "title, grade, bad_percent, warn_percent, faults") == [
        ("wholly", "warn", 0, 100, "channel_mismatch"),
        ("partly", "warn", 0, 75, "channel_mismatch, positive_parallax"),
    ]
    assert answer(connection, "worst_shots", "bad") == [(None,)] * 3
    assert answer(connection, "worst_channels", "severe_videos, bad_percent, not_searched") == [(0, 0, 2)]
    assert answer(connection, "depth_budget", "title, far_parallax") == [("partly", 2), ("wholly", None)]
