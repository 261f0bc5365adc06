from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import text

from stereoqc.cli.run_progress import RunProgress
from stereoqc.db.failures import read_failures
from stereoqc.db.results import load_result, store_result
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.regions import Region
from stereoqc.notes import Note
from stereoqc.result import Evidence, Picture, Reason, Result, Sample, Shot, Status
from tests.support.corpus import add, claim_due, finding, measured, rows, searched

VALUES = dict.fromkeys(metrics_of("standard")) | {"rotation": 1.5}
REGIONS = (Region("color", (0.0, 0.25, 0.5, 1.0)), Region("depth_conflict", (0.1, 0.2, 0.3, 0.4), "warn"))
RESULT = Result(
    "a",
    Status.DONE,
    duration_s=2.0,
    metrics=VALUES,
    grades={"rotation": "bad"},
    shots=tuple(
        Shot(n, n + 1, n, n + 1, (Sample(n, n, VALUES),), VALUES, {}, REGIONS, 2.5, 0.1) for n in range(2)
    ),
    evidence=(
        Evidence(1, 1, 1.0, ("rotation",), (Picture("left", b"\0\xff"), Picture("anaglyph", b"'")), (-2, 1)),
        Evidence(0, 0, 0.0, (), (Picture("left", b"\\"),), regions=REGIONS[1:]),
    ),
    notes=(Note("identical_views", text="As it was worded then."),),
    limits={"rotation": (0.5, 1.1)},
    squeeze="half",
    sample="all",
    fps=29.97,
    findings=(
        finding(
            "one_eye",
            "bad",
            0,
            0.1,
            value=np.float32(6.5),
            limit=3,
            unit="% of the view",
            eye="right",
            picture=b"\0\xff",
        ),
        finding("depth_conflict", "warn", 0, 0.1, box_px=tuple(np.arange(4))),
    ),
    checked_s=1.7,
    unchecked=((0.1, 0.3), (1.9, 2.0)),
)


def test_a_result_comes_back_whole_and_new_results_replace_its_evidence(connection):
    for fingerprint, result in (("1", RESULT), ("2", replace(RESULT, evidence=RESULT.evidence[1:]))):
        add(connection, "a", fingerprint=fingerprint)
        (lease,) = claim_due(connection)
        with pytest.raises(LookupError):
            load_result(connection, lease.video_id + 1)
        store_result(connection, lease, result)
        assert load_result(connection, lease.video_id) == result
    assert rows(connection, "SELECT count(*) FROM evidence") == [(1,)]
    assert rows(
        connection,
        "SELECT kind, value, limit_value, eye, verdict, box_px, has_picture FROM finding_summary ORDER BY id",
    ) == [
        ("one_eye", 6.5, 3, "right", None, None, True),
        ("depth_conflict", None, None, None, None, [0, 1, 2, 3], False),
    ]
    assert rows(connection, "SELECT sample, checked_s, findings FROM video_summary") == [("all", 1.7, 2)]
    of_shots = "SELECT turn_rate, travel, findings FROM shot_summary ORDER BY start_s"
    assert rows(connection, of_shots) == [(2.5, 0.1, 2), (2.5, 0.1, 0)]


def test_a_run_tells_each_videos_findings_and_what_went_unchecked(engine, capsys):
    progress, clean = RunProgress(engine), searched(measured("ok", "ok"))
    jump = searched(clean, finding("depth_jump", "warn", 1, 1), checked_s=1.5)
    with engine.begin() as connection:
        for title, result in {"a": clean, "b": jump, "c": replace(clean, grades={})}.items():
            add(connection, title)
            store_result(connection, *claim_due(connection), result)
        progress.observe(connection)
    assert sorted(capsys.readouterr().err.splitlines()) == [
        "done    a (graded ok)",
        "done    b (graded warn, 1 finding, 75 % checked)",
        "done    c (nothing could be graded)",
    ]


def test_a_failure_to_measure_again_is_stored_with_its_code_and_reason(connection):
    failed = Result("a", Status.FAILED, Reason.UNREADABLE, failure=Note("queued_file_gone", said="Gone"))
    for fingerprint, result in (("1", RESULT), ("2", failed)):
        add(connection, "a", fingerprint=fingerprint)
        store_result(connection, *claim_due(connection), result)
    kept = f"The earlier results are kept, as measuring again ended as unreadable: {failed.message}"
    assert load_result(connection, 1).failure == Note("queued_file_gone", text=kept)
    connection.execute(text("UPDATE videos SET message = 'Worded anew.'"))
    assert [(group.status, group.reason) for group in read_failures(connection)] == [("failed", "unreadable")]
