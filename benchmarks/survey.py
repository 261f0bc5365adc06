"""A survey beside `--sample shots`, against the stand-in for YouTube: `python -m benchmarks.survey FOLDER`.

FOLDER holds one stereo film in several renditions: DASH streams named after their itags, such as 313.webm.
Each run does a worker's job, with the report's pictures, in a process of its own, whose CPU time is taken.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import stereoqc
from tests.support.media import Take, write_clip
from tests.support.renditions import stream_of
from tests.support.standin import StandIn

ID = "survey-film"
MAIN = """
import json, sys, stereoqc
print(json.dumps(stereoqc.analyze(sys.argv[1], sample=sys.argv[2], evidence=True).to_json()))
"""
METRICS = ("rotation", "scale", "vertical_shift", "near_parallax", "color_mismatch", "sharpness_mismatch")


def analyze(youtube: StandIn, sample: str, home: Path) -> dict:
    """The result, with what it cost."""
    command = [sys.executable, "-c", MAIN, f"https://youtu.be/{ID}", sample]
    environment = os.environ | youtube.environment() | {"STEREOQC_HOME": str(home)}
    youtube.requests.clear()
    youtube.media_bytes, before = 0, resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    after, requests = resource.getrusage(resource.RUSAGE_CHILDREN), youtube.seen("media")
    (home / f"{sample}.json").write_bytes(printed)
    return json.loads(printed) | {
        "cost": {
            "MB": youtube.media_bytes / 1e6,
            "CPU seconds": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
            "requests": len(requests),
            "connections": len({request.port for request in requests}),
        }
    }


def warm_up(home: Path) -> None:
    """So that neither run pays for compiling the metrics."""
    stereoqc.analyze(write_clip(home / "warm.mp4", [Take(frames=12)]), evidence=True)


def compare(whole: dict, survey: dict) -> None:
    print(f"{'':<20}{'shots':>9}{'survey':>9}{'share':>9}")
    for name, full in whole["cost"].items():
        print(f"{name:<20}{full:9.1f}{survey['cost'][name]:9.1f}{survey['cost'][name] / full:9.1%}")
    print(
        "Renditions:",
        *(f"{it['format']} ({it['fetched_bytes'] / 1e6:.1f} MB)" for it in survey["renditions"]),
    )
    print("Keyframes of each shot:", *(shot["keyframes"] for shot in survey["shots"]))

    cuts = [[shot["start_frame"] for shot in result["shots"]] for result in (whole, survey)]
    print(f"Shots: {len(cuts[0])} and {len(cuts[1])}; the same cuts: {cuts[0] == cuts[1]}")
    found = [
        {
            (it["kind"], it["grade"], it["eye"], it["start_frame"], it["end_frame"])
            for it in result["findings"]
        }
        for result in (whole, survey)
    ]
    print(f"Findings alike in kind, grade, eye and frames: {len(found[0] & found[1])}")
    for name, own in (("shots", found[0] - found[1]), ("survey", found[1] - found[0])):
        for finding in sorted(own, key=lambda it: it[3]):
            print(f"  only under {name}:", *finding)
    if cuts[0] == cuts[1]:
        print(f"{'Largest difference':<20}{'with':>9}{'without a keyframe':>20}")
        for name in METRICS:
            gaps: dict[bool, list[float]] = {True: [], False: []}
            for one, other in zip(whole["shots"], survey["shots"], strict=True):
                values = one["metrics"][name], other["metrics"][name]
                if values != (None, None):
                    gap = float("inf") if None in values else abs(values[0] - values[1])
                    gaps[bool(other["keyframes"])].append(gap)
            print(f"{name:<20}", *(f"{max(some):8.3f}" if some else f"{'-':>8}" for some in gaps.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--itags", nargs="+", help="list only these renditions")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the results there")
    arguments = parser.parse_args()
    files = [it for it in arguments.folder.iterdir() if it.stem.isdigit()]
    streams = tuple(stream_of(it, int(it.stem)) for it in files if it.stem in (arguments.itags or [it.stem]))
    with StandIn() as youtube, tempfile.TemporaryDirectory() as scratch:
        home = arguments.keep or Path(scratch)
        home.mkdir(exist_ok=True)
        youtube.add_video(ID, b"", formats=streams)
        warm_up(home)
        compare(analyze(youtube, "shots", home), analyze(youtube, "survey", home))


if __name__ == "__main__":
    main()
