"""The undistorted stereo pairs that examples are made from: a user's, renders, and collages."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.random import Generator

from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.views import PUBLISHED
from stereoqc.options import Options, Projection, Squeeze
from stereoqc.synthetic.camera import pinhole
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.source import open_source
from stereoqc.video.views import extract_views
from training.collage import collage
from training.distortions import Pixels, to_pixels

log = logging.getLogger(__name__)

VALIDATION_EVERY = 4  # one in so many groups of scenes is never trained on
FRAME_STEP, FRAMES = 60, 4  # of a video
SHAPES = ((832, 468), (640, 640), (704, 528), (512, 384), (960, 320), (520, 760))


@dataclass(frozen=True)
class Scene:
    group: str  # scenes of one group are all trained on, or none
    left: Pixels
    right: Pixels
    spherical: bool
    origin: str  # real, render or collage. The last two are known to have no fault.


def gather_scenes(folders: Sequence[Path], made: int, seed: int) -> tuple[list[Scene], list[Scene]]:
    """Scenes for training and for validation: those in the folders, and `made` renders and collages."""
    real = [scene for folder in folders for scene in read_folder(folder)]
    groups = sorted({scene.group for scene in real}, key=lambda group: zlib.crc32(group.encode()))
    held = set(groups[VALIDATION_EVERY - 1 :: VALIDATION_EVERY])
    log.info("Read %d pairs. Held for validation: %s", len(real), ", ".join(sorted(held)) or "none")
    training = [scene for scene in real if scene.group not in held]
    validation = [scene for scene in real if scene.group in held]
    for part, (scenes, count) in enumerate(
        ((training, made), (validation, max(made // VALIDATION_EVERY, 1)))
    ):
        rng = np.random.default_rng([seed, part])
        scenes += [_render(rng) for _ in range(count)]
        pictures = [scene.left for scene in scenes if scene.origin == "real"] or [s.left for s in scenes]
        for _ in range(count):
            shape = SHAPES[rng.integers(len(SHAPES))]
            scenes.append(Scene("", *collage(pictures, shape, rng), False, "collage"))
    return training, validation


def pick(scenes: Sequence[Scene], rng: Generator) -> Scene:
    """Real scenes are drawn as often as all made ones together."""
    real = rng.random() < 0.5
    kind = [scene for scene in scenes if (scene.origin == "real") == real] or scenes
    return kind[int(rng.integers(len(kind)))]


def read_folder(folder: Path) -> Iterator[Scene]:
    """Each file that `analyze` reads as stereo, and each `left.EXT` with the `right.EXT` beside it."""
    for path in sorted(folder.rglob("*")):
        if not path.is_file() or path.stem == "right" or path.name.startswith("."):
            continue
        right = path.with_stem("right") if path.stem == "left" else None
        if right is None and any(path.parent.glob("left.*")):
            continue  # a disparity map or the like
        try:
            yield from _read(path, right)
        except (UnreadableError, NotStereoError) as error:
            log.warning("Left out %s: %s", path, error)


def _read(path: Path, right: Path | None) -> Iterator[Scene]:
    options = Options(projection=Projection.FLAT, squeeze=Squeeze.FULL) if right else Options()
    # Data sets number the variants of one scene, which must not fall on both sides of the split.
    group = (path.parent.name if right else path.stem).rstrip("0123456789")
    with open_source(path, options, right) as (stereo_format, reader):
        for frame in islice(reader.frames(), 0, FRAME_STEP * (FRAMES - 1) + 1, FRAME_STEP):
            pair = painted_over(extract_views(frame.picture, stereo_format, PUBLISHED, frame.second))
            yield Scene(group, to_pixels(pair.left.rgb), to_pixels(pair.right.rgb), pair.spherical, "real")


def _render(rng: Generator) -> Scene:
    spherical = bool(rng.random() < 0.3)
    if spherical:  # the front face of a VR180 camera
        camera = pinhole(640, 640, 90, 0.064, np.inf)
    else:
        width, height = SHAPES[rng.integers(len(SHAPES))]
        camera = pinhole(width, height, rng.uniform(40, 75), rng.uniform(0.02, 0.12), rng.uniform(1.5, 8))
    left, right = render_pair(make_scene(int(rng.integers(10**6, 10**9))), camera, rng.uniform(0, 20))
    return Scene("", left, right, spherical, "render")
