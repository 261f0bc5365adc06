"""Pairs with a random caption, text or logo at a known depth, for benchmarks.conflicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import cv2
import numpy as np

from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.regions import Box
from stereoqc.metrics.views import FULL, Detail, StereoPair
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.synthetic.camera import equirect180, pinhole
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.synthetic.titles import BLACK, WHITE, Color, caption, lettering, logo, overlaid
from stereoqc.video.format import StereoFormat
from stereoqc.video.views import extract_views

KINDS = ("caption", "translucent", "text", "outlined", "logo")
WORDS = "The morning we left Harbour Island, DAY 12 NEWS Episode 4 with quiet voices Subscribe TOKYO walk"
FONTS = ("sans", "italic")
BEHIND, IN_FRONT = (0.5, 5.0), (0.2, 5.0)  # % of the width
MIN_CONTRAST = 40  # levels of luma against what lies under it: nobody publishes an unreadable title
FAR_SHARE = 0.2
ATTEMPTS = 30


@dataclass(frozen=True)
class Case:
    left: np.ndarray
    right: np.ndarray
    projection: str = "flat"
    kind: str = "untouched"  # or "in front", "window", or one of KINDS, which lie behind
    box: Box | None = None
    behind: float = 0.0  # % of the width

    def pair(self, detail: Detail = FULL) -> StereoPair:
        """As the product reads it from a JPEG."""
        _, coded = cv2.imencode(".jpg", np.hstack([self.left, self.right])[..., ::-1], (1, 88))
        frame = av.VideoFrame.from_ndarray(np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR)), "bgr24")
        stereo_format = StereoFormat(Layout.SBS, Projection(self.projection), Squeeze.FULL, "flag")
        return painted_over(extract_views(frame, stereo_format, detail))


def rendered_scenes(count: int, seed: int) -> Iterator[Case]:
    cameras = {"flat": pinhole(854, 480, baseline_m=0.06), "equirect180": equirect180(1024, 1024)}
    for index in range(count):
        projection = list(cameras)[index // 2 % 2]
        yield Case(*render_pair(make_scene(1000 * seed + index), cameras[projection]), projection)


def scene_folders(folders: list[Path]) -> list[Path]:
    found = sorted({path.parent for folder in folders for path in folder.rglob("left.*")})
    if folders and not found:
        raise SystemExit("No picture named left.* lies in or under these folders.")
    return found


def scene_in(folder: Path, projection: str = "flat") -> Case:
    """From a folder that holds left.* and right.*."""
    paths = [next(folder.glob(f"{eye}.*"), None) for eye in ("left", "right")]
    left, right = (cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) if path else None for path in paths)
    if left is None or right is None:
        raise SystemExit(f"{folder} needs two pictures, such as left.png and right.png.")
    return Case(left, right, projection)


def cases_of(scene: Case, kinds: list[str], rng: np.random.Generator) -> Iterator[Case]:
    """The scene itself, then with an overlay of each kind. Its depth is measured before it is covered."""
    disparity = align(scene.pair())
    if disparity is None:
        return
    yield scene
    depth = disparity.filled * 100 / disparity.filled.shape[1]
    for kind in kinds:
        attempts = (_attempt(scene, depth, kind, rng) for _ in range(ATTEMPTS))
        if case := next(filter(None, attempts), None):
            yield case


def _attempt(scene: Case, depth: np.ndarray, kind: str, rng: np.random.Generator) -> Case | None:
    height, width = scene.left.shape[:2]
    span = 1 if scene.projection == "flat" else 0.45  # of the picture, which the measured view shows
    look = {"in front": rng.choice(KINDS), "window": "logo"}.get(kind, kind)
    art = _artwork(look, span * (width * height) ** 0.5, scene.left, rng)
    room_x, room_y = 0.86 * span * width - art.shape[1], 0.92 * span * height - art.shape[0]
    if min(room_x, room_y) < 0:
        return None
    x = round((width - art.shape[1] + room_x * rng.uniform(-1, 1)) / 2)
    y = round((height - art.shape[0] + room_y * rng.uniform(-1, 1)) / 2)
    left = overlaid(scene.left, art, x, y)
    area = np.s_[y : y + art.shape[0], x : x + art.shape[1]]
    change = np.abs((left[area].astype(float) - scene.left[area]) @ [0.3, 0.59, 0.11])[art[..., 3] > 0.5]
    across, down = np.meshgrid(np.linspace(x, area[1].stop, 9) / width, np.array([y, area[0].stop]) / height)
    if span < 1:
        longitude, latitude = np.pi * (across - 0.5), np.pi * (down - 0.5)
        across, down = 0.5 + np.tan(longitude) / 2, 0.5 + np.tan(latitude) / np.cos(longitude) / 2
    box = across.min(), max(down.min(), 0), across.max(), min(down.max(), 1)
    x0, y0, x1, y1 = (np.array(box) * (depth.shape[::-1] * 2)).astype(int)
    under = depth[y0:y1, x0:x1]
    if not change.size or np.percentile(change, 60) < MIN_CONTRAST or np.isfinite(under).mean() < 0.6:
        return None
    behind = -rng.uniform(*IN_FRONT) if kind == "in front" else rng.uniform(*BEHIND)
    parallax = np.nanpercentile(under, 70 if behind > 0 else 0.5) + behind
    if kind in KINDS and rng.random() < FAR_SHARE:  # at zero parallax, or behind the whole scene
        farther = max(parallax, 0 if rng.random() < 0.5 else np.nanpercentile(depth, 98) + behind / 2)
        behind, parallax = behind + farther - parallax, farther
    shift = parallax / 100 * width
    if span < 1:  # an editor shifts the longitude, which moves the sides of the cube face further
        shift *= 2 / np.pi * (np.cos(longitude) ** 2).mean()
    if not 0 < x + shift < width - art.shape[1]:
        return None
    if kind == "window":
        further = round(behind / 100 * width * span)
        return _window(scene, art[..., 3:], x, y, shift - further, further, rng)
    return Case(left, overlaid(scene.right, art, x + shift, y), scene.projection, kind, box, behind)


def _window(
    scene: Case, shape: np.ndarray, x: int, y: int, shift: float, further: int, rng: np.random.Generator
) -> Case:
    """A hole in the scene, through which a picture shows that lies `further` pixels behind its rim."""
    height, width = shape.shape[:2]
    outside = _picture(scene.left, width + further, height, rng)
    left, right = (
        np.dstack([part * shape, shape]).astype(np.float32)
        for part in (outside[:, further:], outside[:, :width])
    )
    views = overlaid(scene.left, left, x, y), overlaid(scene.right, right, x + shift, y)
    return Case(*views, scene.projection, "window")


def _picture(photo: np.ndarray, width: int, height: int, rng: np.random.Generator) -> np.ndarray:
    """A part of the photo, coloured tiles, or a smooth pattern."""
    style = rng.integers(4)
    if style < 2:
        top, left = rng.integers(np.array(photo.shape[:2]) // 2)
        return cv2.resize(photo[top:, left:][: 2 * height, : 2 * width][::-1], (width, height))
    cell = height / rng.integers(2, 9 if style == 2 else 30)
    pattern = rng.integers(0, 256, (round(height / cell), round(width / cell), 3), np.uint8)
    return cv2.resize(
        pattern, (width, height), interpolation=cv2.INTER_NEAREST if style == 2 else cv2.INTER_CUBIC
    )


def _artwork(kind: str, side: float, photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    color = [WHITE, WHITE, (255, 230, 40), BLACK, _any_color(rng)][rng.integers(5)]
    if kind == "logo":
        size, style = round(side * rng.uniform(0.08, 0.28)), rng.integers(4)
        mark = _picture(photo, size, size, rng) if style < 2 else None
        fill = color if rng.random() < 0.5 else _any_color(rng)
        art = logo(size, rng.choice([3, 4, 4, 6, 40, 40]), fill, mark)
        if style == 2:
            initials = lettering("TV", 0.4 * size, BLACK if sum(fill) > 380 else WHITE, 700)
            top, left = (np.array(art.shape[:2]) - initials.shape[:2]) // 2
            middle = art[top : top + initials.shape[0], left : left + initials.shape[1]]
            middle[:] = initials + middle * (1 - initials[..., 3:])
        return art
    size = side * 0.028 * 4.5 ** rng.random()
    lines = [" ".join(rng.choice(WORDS.split(), rng.integers(1, 6))) for _ in range(rng.choice([1, 1, 2]))]
    outline, shadow = [(0.06, 0), (0, 0.06)][rng.integers(2)] if kind == "outlined" else (0, 0)
    weight, font = int(rng.integers(300, 800)), str(rng.choice(FONTS))
    letters = lettering("\n".join(lines).rjust(3, "I"), size, color, weight, outline, shadow, font)
    if kind in ("text", "outlined"):
        return letters
    red, green, blue = (rng.uniform(0, 90, 3) * rng.integers(2) + (0 if sum(color) > 380 else 165)).tolist()
    opacity = 1 if kind == "caption" else rng.uniform(0.4, 0.8)
    return caption(letters, round(size * rng.uniform(0.2, 0.6)), (red, green, blue), opacity)


def _any_color(rng: np.random.Generator) -> Color:
    red, green, blue = rng.uniform(0, 255, 3).tolist()
    return red, green, blue
