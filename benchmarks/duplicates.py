"""Which re-encodes of some videos are known again, and whether two different ones are ever taken for one.

python -m benchmarks.duplicates VIDEO...

It judges the signatures alone, of each video's first seconds. The seconds that follow them stand for another
video from the same camera.
"""

import argparse
import tempfile
from collections import Counter
from fractions import Fraction
from itertools import combinations, islice
from pathlib import Path

import av
import cv2

from stereoqc.analysis.signature import OUTLINE_CORRELATION, Signer, look_alike, outline_direction, outline_of
from stereoqc.synthetic.footage import write_video
from stereoqc.video.shots.thumbnails import HEIGHT, WIDTH, thumbnail_of

FRAMES, FPS, SIZE = 48, 24, (768, 384)


def smaller(frames):
    return [cv2.resize(frame, (SIZE[0] // 2, SIZE[1] // 2), interpolation=cv2.INTER_AREA) for frame in frames]


COPIES = {  # the frames, their rate and x264's quality
    "coarser": lambda frames: (frames, FPS, 30),
    "half the size": lambda frames: (smaller(frames), FPS, 23),
    "half the frames": lambda frames: (frames[::2], FPS // 2, 23),
    "paler": lambda frames: ([cv2.convertScaleAbs(it, alpha=219 / 255, beta=16) for it in frames], FPS, 23),
}


def signature_of(path, frames, fps, crf):
    write_video(path, frames, Fraction(fps), options={"crf": str(crf), "preset": "veryfast"})
    signer = Signer(HEIGHT, WIDTH)
    with av.open(path) as container:
        for number, picture in enumerate(container.decode(video=0)):
            signer.add(number / fps, thumbnail_of(picture).luma)
    return signer.signature(len(frames) / fps)


def same(first, second):
    a, b = (outline_direction(outline_of(it)) for it in (first, second))
    return bool(a @ b > OUTLINE_CORRELATION) and look_alike(first, second)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("videos", type=Path, nargs="+")
    found, originals, sequels = Counter(), [], []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "copy.mp4")
        for video in parser.parse_args().videos:
            with av.open(video) as container:
                pictures = islice(container.decode(video=0), 2 * FRAMES)
                frames = [it.to_ndarray(width=SIZE[0], height=SIZE[1], format="rgb24") for it in pictures]
            if len(frames) < 2 * FRAMES:
                continue
            originals.append(signature_of(path, frames[:FRAMES], FPS, 16))
            sequels.append(same(originals[-1], signature_of(path, frames[FRAMES:], FPS, 16)))
            known = {
                name: same(originals[-1], signature_of(path, *copy(frames[:FRAMES])))
                for name, copy in COPIES.items()
            }
            found.update(name for name in COPIES if known[name])
            print(video.name, "missed:", [it for it in COPIES if not known[it]], "sequel:", sequels[-1])
    for name in COPIES:
        print(f"{name}: {found[name]} of {len(originals)} known again")
    print(f"the following seconds: {sum(sequels)} of {len(sequels)} taken for the same")
    pairs = [same(*pair) for pair in combinations(originals, 2)]
    print(f"other videos: {sum(pairs)} of {len(pairs)} pairs taken for the same")


if __name__ == "__main__":
    main()
