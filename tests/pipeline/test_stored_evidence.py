from dataclasses import replace

import pytest

from stereoqc.db.results import load_result, store_result
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.regions import Region
from stereoqc.result import Evidence, Picture, Result, Sample, Shot, Status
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
