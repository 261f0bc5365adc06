from stereoqc.cli.summaries import describe_result
from stereoqc.metrics.catalog import METRICS
from stereoqc.result import Result, Shot, Status
from tests.report.test_video_page import finding

LARGE = dict.fromkeys(METRICS, -12.345) | {"color_mismatch": 123.4, "channel_mismatch": 1.0}


def lines(shots, width=80, **fields):
    shots = tuple(
        Shot(60 * n, 60 * (n + 1), 60.0 * n, 60.0 * (n + 1), (), *shot) for n, shot in enumerate(shots)
    )
    result = Result(
        "a.mp4", Status.DONE, layout="sbs", projection="flat", metrics=LARGE, shots=shots, **fields
    )
    return describe_result(result, width).plain.splitlines()


def test_a_long_film_full_of_faults_fits_80_columns():
    assert max(map(len, lines([(LARGE, dict.fromkeys(METRICS, "bad"))] * 150))) <= 80


def test_a_wide_terminal_shows_the_depth_budget():
    assert "budget" in lines([(LARGE, {})], width=100)[3]


def test_grades_are_marks_and_what_was_not_measured_is_a_dash():
    graded = (dict.fromkeys(METRICS, -0.001), {"negative_parallax": "warn", "rotation": "bad", "scale": "ok"})
    first, second = (line.split() for line in lines([graded, (dict.fromkeys(METRICS), {})], width=100)[5:7])
    assert first == ["1", "0:00.0", "0.00?", "0.00", "0.00", "0.00", "0.00!", "0.00", "0.0", *["0.00"] * 3]
    assert second == ["2", "1:00.0", *"-" * 10]


def test_findings_are_listed_by_kind_with_the_bad_first_and_many_are_counted():
    many = [finding("rotation", 60 * n, 60 * n + 1, "warn") for n in range(12)]
    shown = lines([(LARGE, {})] * 12, findings=(*many, finding("one_eye", 62, 63)))
    start = shown.index("bad   Seen by one eye")
    assert shown[start + 1] == "      Shot 2, 1:02.0 to 1:03.0: Text of one_eye at 62."
    assert shown.index("warn  Rotation mismatch") > start
    assert "      And 4 more, which --json and --report list." in shown


def test_a_narrow_terminal_drops_what_can_be_worked_out_and_shortens_long_labels():
    heading = lines([(LARGE, {})], width=70)[3].split()[2:]
    assert heading == ["near", "far", "vert", "rot", "scale", "colour", "sharp", "swap", "lag"]
