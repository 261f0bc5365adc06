"""How often pixels alone tell the format, and at what cost: python -m benchmarks.detection DATA [VIDEO]

The pictures come from scenes that the weights were not fitted on. With a video, it is only timed.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from stereoqc.analysis.steps import analyze_file
from stereoqc.errors import NotedError
from stereoqc.options import Options, Projection
from stereoqc.video.detection.choice import choose_format
from stereoqc.video.format import Snapshot
from stereoqc.video.metadata.declared import Declared
from stereoqc.video.source import open_source
from training.detection.pictures import Picture, gather, generate


def outcome(right: bool, doubted: bool) -> str:
    return f"{'right' if right else 'wrong'}, {'with' if doubted else 'without'} a note"


def judge(picture: Picture) -> dict[str, str]:
    try:
        found = choose_format(Options(), Declared(), "a.png", [Snapshot(picture.frame)])
    except NotedError as error:
        return {picture.projection: f"refused ({error.note.code})"}
    codes = {note.code for note in found.warnings}
    right = (found.layout, found.projection) == (picture.layout, picture.projection)
    outcomes = {
        str(picture.projection): outcome(right, bool(codes & {"layout_assumed", "projection_assumed"}))
    }
    if right and found.projection == Projection.FLAT:
        outcomes["squeeze"] = outcome(found.squeeze == picture.squeeze, "squeeze_assumed" in codes)
    if "collage_suspected" in codes or found.gap:
        outcomes["false alarms"] = "gap" if found.gap else "collage"
    return outcomes


def time_detection(video: Path) -> None:
    start = time.process_time()
    with open_source(video, Options()) as (found, _):
        detected = time.process_time()
    analyze_file(video, Options(), known=found)
    detection_s, analysis_s = detected - start, time.process_time() - detected
    print(f"Detection {detection_s:.2f} s, the rest {analysis_s:.1f} s: {detection_s / analysis_s:.1%} more")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real stereo material")
    parser.add_argument("video", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=600, help="of pictures")
    parser.add_argument("--seed", type=int, default=11)
    arguments = parser.parse_args()
    if arguments.video:
        time_detection(arguments.video)
        return
    pictures = generate(gather(arguments.data, held_out=True), arguments.count, arguments.seed)
    counts = Counter(pair for picture in pictures for pair in judge(picture).items())
    for (question, answer), count in sorted(counts.items()):
        print(f"{question:14}{answer:28}{count:4}")


if __name__ == "__main__":
    main()
