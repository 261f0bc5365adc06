"""Results with one METRICS_VERSION are compared with each other, so their values must not drift.

The clips in `stored/` are renders with planted faults. They are kept as files, so that no change to the
renderer or to an encoder moves a value. Run this module to record the values of a new version.
"""

import json
import sys
from pathlib import Path

import pytest

import stereoqc
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.metrics.neural.runtime import check_runtime

FOLDER = Path(__file__).with_name("stored")
RECORD = FOLDER / "values.json"
RECORDING = "run `python -m tests.metrics.test_version` and commit values.json"
CLIPS = {"vr180": "equirect180", "flat": "flat"}
# How far a value may move: by that share, or by half that number in its own unit. Releases of OpenCV round
# differently, and this is about twice what lies between 4.13 and 5.1.
CASES = {"vr180 standard": 0.025, "flat standard": 0.025, "vr180 neural": 0.05, "vr180 published": 0.12}


def stored_values(case):
    clip, method = case.split()
    result = stereoqc.analyze(FOLDER / f"{clip}.mp4", layout="sbs", projection=CLIPS[clip], method=method)
    parts = {"video": result} | {f"shot {it.start_frame}-{it.end_frame}": it for it in result.shots}
    return {f"{part} {name}": value for part, it in parts.items() for name, value in it.metrics.items()}


@pytest.mark.parametrize("case", CASES)
def test_values_change_only_with_the_version(case):
    if "neural" in case:
        pytest.importorskip("onnxruntime")
    record = json.loads(RECORD.read_bytes())
    assert record["version"] == METRICS_VERSION, f"METRICS_VERSION is new: {RECORDING}."
    expected = {
        name: None if value is None else pytest.approx(value, rel=CASES[case], abs=CASES[case] / 2)
        for name, value in record[case].items()
    }
    assert stored_values(case) == expected, (
        "Stored values, or the set of them, have changed. If that is meant, raise METRICS_VERSION in "
        f"metrics/catalog.py, then {RECORDING}."
    )


if __name__ == "__main__":
    check_runtime()
    if RECORD.exists() and json.loads(RECORD.read_bytes())["version"] >= METRICS_VERSION:
        sys.exit(f"Version {METRICS_VERSION} is recorded. Raise METRICS_VERSION in metrics/catalog.py first.")
    values = {
        case: {name: value and round(value, 4) for name, value in stored_values(case).items()}
        for case in CASES
    }
    RECORD.write_text(json.dumps({"version": METRICS_VERSION} | values, indent=2) + "\n")
