from stereoqc.cli.summaries import describe_result
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.regions import Region
from stereoqc.result import Result, Shot, Status

CONFLICT_ADVICE = "To mend a depth conflict, move the title in front of all that it covers."
LARGE = dict.fromkeys(METRICS, -12.345) | {"color_mismatch": 123.4, "channel_mismatch": 1.0}


def lines(shots, width=80):
    shots = tuple(Shot(n, n + 1, 60.0 * n, 60.0 * (n + 1), (), *shot) for n, shot in enumerate(shots))
    result = Result("a.mp4", Status.DONE, layout="sbs", projection="flat", metrics=LARGE, shots=shots)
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


def test_depth_conflicts_are_named_with_their_shots_places_and_grades():
    logo = Region("depth_conflict", (0.8, 0.0, 1.0, 0.1), "warn")
    title = Region("depth_conflict", (0.2, 0.4, 0.8, 0.6), "bad")
    shots = [
        (LARGE, {"depth_conflict": "warn"}, (logo, logo)),
        (LARGE, {"depth_conflict": "ok"}, (Region("color", title.box),)),
        (LARGE, {"depth_conflict": "bad"}, (logo, title)),
    ]
    assert lines(shots)[-3:] == [
        "bad   depth conflict at the centre in shot 3",
        "warn  depth conflict at the top right in shots 1, 3",
        CONFLICT_ADVICE,
    ]
    assert CONFLICT_ADVICE not in lines(shots[1:2])
    many = lines(shots[:1] * 150)
    assert many[-2].endswith("150") and max(map(len, many)) <= 80


def test_a_narrow_terminal_drops_what_can_be_worked_out_and_shortens_long_labels():
    heading = lines([(LARGE, {})], width=70)[3].split()[2:]
    assert heading == ["near", "far", "vert", "rot", "scale", "colour", "sharp", "swap", "lag"]
