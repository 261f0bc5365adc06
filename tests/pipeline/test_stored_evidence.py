from dataclasses import replace

import pytest
from sqlalchemy import text

from stereoqc.db.failures import read_failures
from stereoqc.db.results import load_result, store_result
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.regions import Region
from stereoqc.notes import Note
from stereoqc.result import Evidence, Picture, Reason, Result, Sample, Shot, Status
from tests.support.corpus import add, claim_due, rows

VALUES = dict.fromkeys(metrics_of("standard")) | {"rotation": 1.5}
REGIONS = (Region("color", (0.0, 0.25, 0.5, 1.0)), Region("depth_conflict", (0.1, 0.2, 0.3, 0.4), "warn"))
RESULT = Result(
    "a",
    Status.DONE,
    duration_s=2.0,
    metrics=VALUES,
    grades={"rotation": "bad"},
    shots=tuple(Shot(n, n + 1, n, n + 1, (Sample(n, n, VALUES),), VALUES, {}, REGIONS) for n in range(2)),
    evidence=(
        Evidence(1, 1, 1.0, ("rotation",), (Picture("left", b"\0\xff"), Picture("anaglyph", b"'")), (-2, 1)),
        Evidence(0, 0, 0.0, (), (Picture("left", b"\\"),), regions=REGIONS[1:]),
    ),
    notes=(Note("identical_views", text="As it was worded then."),),
    limits={"rotation": (0.5, 1.1)},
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


def test_a_failure_to_measure_again_is_stored_with_its_code_and_reason(connection):
    failed = Result("a", Status.FAILED, Reason.UNREADABLE, failure=Note("queued_file_gone", said="Gone"))
    for fingerprint, result in (("1", RESULT), ("2", failed)):
        add(connection, "a", fingerprint=fingerprint)
        store_result(connection, *claim_due(connection), result)
    kept = f"The earlier results are kept, as measuring again ended as unreadable: {failed.message}"
    assert load_result(connection, 1).failure == Note("queued_file_gone", text=kept)
    connection.execute(text("UPDATE videos SET message = 'Worded anew.'"))
    assert [(group.status, group.reason) for group in read_failures(connection)] == [("failed", "unreadable")]
