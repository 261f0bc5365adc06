from dataclasses import replace

from stereoqc.analysis.evidence import choose_frames
from tests.report.test_video_page import CAPTION, LOGO, measured, with_conflicts


def chosen(result, seen):
    boxes = {frame: [region.box for region in regions] for frame, regions in seen.items()}
    return [(it.sample.frame, it.reasons, it.conflicts) for it in choose_frames(result, boxes)]


def test_a_conflict_is_shown_by_a_frame_that_saw_it_and_only_that_one_is_boxed():
    result = with_conflicts(measured({"rotation": 2}), [LOGO, CAPTION])
    nearly = replace(CAPTION, box=(0.3, 0.71, 0.8, 0.82), grade=None)
    stray = replace(CAPTION, box=(0.0, 0.0, 0.2, 0.2))
    seen = {3: [nearly], 20: [stray], 21: [LOGO]}
    reasons = ("depth_conflict", "rotation")
    assert chosen(result, seen) == [(3, reasons, (CAPTION,))]
    assert chosen(result, seen | {38: [CAPTION, LOGO]}) == [(38, reasons, (LOGO, CAPTION))]


def test_the_worst_conflict_comes_before_other_faults_and_milder_ones_take_what_room_is_left():
    result = with_conflicts(measured({"scale": 9}, {}, {}, {}), [], [LOGO], [CAPTION], [LOGO])
    assert chosen(result, {41: [LOGO], 81: [CAPTION], 121: [LOGO]}) == [
        (81, ("depth_conflict",), (CAPTION,)),
        (20, ("scale",), ()),
        (41, ("depth_conflict",), (LOGO,)),
    ]
