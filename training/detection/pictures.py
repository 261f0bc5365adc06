"""Stereo pictures of known projection and squeeze, in all the shapes and with the borders that files have.

They are made from rendered scenes and real pairs. Those for fitting and those for measuring share no scene.
"""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.synthetic.camera import equirect180, pinhole, turn
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.video.format import Circle, packing_stretch
from stereoqc.video.lenses import USUAL_BOUNDS, EquirectangularLens, FisheyeLens, FlatLens, Lens

Pair = tuple[np.ndarray, np.ndarray]

HEMISPHERE = EquirectangularLens(USUAL_BOUNDS[Projection.EQUIRECT180])
RENDERS = 16  # of each kind
FLAT_ASPECTS = (9 / 16, 2 / 3, 3 / 4, 8 / 9, 1, 1, 1, 4 / 3, 3 / 2, 16 / 9, 16 / 9, 2)
SPHERE_ASPECTS = (2 / 3, 0.86, 8 / 9, 8 / 9, 1, 1, 1, 1, 1.15, 4 / 3, 16 / 9)
# Real VR180 photos to fit on, with their layouts. Each is under the MIT licence.
FITTED_SPHERES = {"vr180p_real_desk_evo.jpg": "sbs", "vr180p_chess_tb.jpg": "tb"}
# Its eyes turn with the gaze, so no flat or fisheye pair can be taken from it.
OMNIDIRECTIONAL = "vr180p_chess_tb.jpg"


@dataclass(frozen=True)
class Scenes:
    """Grey pairs, each with its name."""

    flat: list[tuple[str, Pair]]
    real_spheres: list[tuple[str, Pair]]
    rendered_spheres: list[tuple[str, Pair]]


@dataclass(frozen=True)
class Picture:
    description: str
    projection: Projection
    squeeze: Squeeze
    layout: Layout
    views: Pair

    @property
    def frame(self) -> np.ndarray:
        return np.concatenate(self.views, axis=int(self.layout == Layout.SBS))


def gather(data: Path, held_out: bool) -> Scenes:
    """`data` holds pairs.tsv and media.tsv, which say what may be fitted on."""
    split = "test" if held_out else "train"
    pairs = [data / "pairs" / row["name"] for row in _rows(data / "pairs.tsv") if row["split"] == split]
    flat = [
        (it.name, (_read(next(it.glob("left.*")), 960), _read(next(it.glob("right.*")), 960))) for it in pairs
    ]
    scored = {row["file"]: row["layout"] for row in _rows(data / "media.tsv") if row["scored"] == "yes"}
    real = []
    for name, layout in (scored if held_out else FITTED_SPHERES).items():
        left, right = np.split(_read(data / "media" / name, 2560), 2, axis=int(layout == "sbs"))
        real.append((name, (left, right)))
    rendered = []
    for seed in range(1000 * held_out, 1000 * held_out + RENDERS):
        rng, scene = np.random.default_rng(seed), make_scene(seed)
        camera = pinhole(640, 400, rng.uniform(45, 95), rng.uniform(0.01, 0.07), rng.uniform(1.5, 8))
        flat.append((f"render {seed}", _grey(render_pair(scene, camera))))
        rendered.append(
            (f"render {seed}", _grey(render_pair(scene, equirect180(576, 576, rng.uniform(0.02, 0.08)))))
        )
    return Scenes(flat, real, rendered)


def generate(scenes: Scenes, count: int, seed: int) -> Iterator[Picture]:
    """Flat, VR180 and fisheye pictures in turn."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        projection = (Projection.FLAT, Projection.EQUIRECT180, Projection.FISHEYE)[number % 3]
        layout, squeeze = Layout.SBS if rng.random() < 0.75 else Layout.TB, Squeeze.FULL
        height = rng.uniform(260, 520)
        if projection == Projection.FLAT:
            squeeze = Squeeze.HALF if rng.random() < 0.3 else Squeeze.FULL
            aspect = rng.choice(
                FLAT_ASPECTS if squeeze == Squeeze.FULL else (4 / 3, 16 / 9, 16 / 9, 16 / 9, 2.39)
            )
            name, views = _flat(scenes, _size(aspect, height), rng)
            if squeeze == Squeeze.HALF:
                size = _size(aspect / packing_stretch(layout), height)
                views = _resized(views[0], size), _resized(views[1], size)
        else:
            make = _equirect if projection == Projection.EQUIRECT180 else _fisheye
            name, views = make(scenes, _size(rng.choice(SPHERE_ASPECTS), height), rng)
        yield Picture(name, projection, squeeze, layout, (_coded(views[0], rng), _coded(views[1], rng)))


def _flat(scenes: Scenes, size: tuple[int, int], rng: Generator) -> tuple[str, Pair]:
    border = rng.choice(["plain", "bars", "vignette", "cut out", "backdrop"], p=[0.55, 0.1, 0.1, 0.1, 0.15])
    bar = round(size[1] * rng.uniform(0.05, 0.15)) * (border == "bars")
    size = size[0], size[1] - 2 * bar
    if rng.random() < 0.25:
        name, sphere = _sphere(scenes.real_spheres, rng)
        rays = FlatLens(size[0] / size[1]).rays(*_places(size))
        rays[:2] *= math.tan(math.radians(rng.uniform(28, 48))) * min(size[0] / size[1], 1)
        views = _looked_at(sphere, rays, rng.uniform(-0.2, 0.5), rng)
    else:
        name, pair = scenes.flat[rng.integers(len(scenes.flat))]
        views = _cropped(pair, size, rng)
    u, v = _places(size)
    radius, bearing = 2 * np.hypot(u - 0.5, v - 0.5), np.arctan2(u - 0.5, v - 0.5)
    gain = np.ones_like(u)
    if border == "vignette":
        gain -= rng.uniform(0.15, 0.4) * radius**2
    elif border in ("cut out", "backdrop"):  # a subject on black, or before a sky or a studio wall
        waves = sum(rng.uniform(0.02, 0.09) * np.sin(k * bearing + rng.uniform(0, 7)) for k in (2, 3, 5, 9))
        gain *= radius < 0.85 + waves
    ground = np.zeros_like(u)
    if border == "backdrop":
        if rng.random() < 0.5:  # it reaches the sides
            gain = np.maximum(gain, abs(v - 0.5) < rng.uniform(0.1, 0.4))
        ground = (1 - gain) * (rng.uniform(90, 220) + rng.uniform(-60, 60) * (v - 0.5))
    left, right = (np.pad(view * gain + ground, ((bar, bar), (0, 0))) for view in views)
    return f"{name}, {border}", (left, right)


def _equirect(scenes: Scenes, size: tuple[int, int], rng: Generator) -> tuple[str, Pair]:
    spheres = scenes.real_spheres if rng.random() < 0.5 else scenes.rendered_spheres
    # Most VR180 comes from cameras with two fixed lenses.
    name, sphere = _sphere(spheres, rng, but="" if rng.random() < 0.5 else OMNIDIRECTIONAL)
    border = rng.choice(["plain", "lens", "faded", "window"], p=[0.5, 0.2, 0.2, 0.1])
    u, v = _places(size)
    x, y, z = rays = HEMISPHERE.rays(u, v)
    gain = np.ones_like(u)
    if border == "lens":
        gain = (rng.uniform(76, 89) - np.degrees(np.arccos(z))) / rng.uniform(0.5, 10)
    elif border == "faded":
        margin, width = rng.uniform(0, 0.03), rng.uniform(0.02, 0.1)
        gain = np.prod([((0.5 - abs(it - 0.5) - margin) / width).clip(0, 1) for it in (u, v)], axis=0)
    elif border == "window":  # a flat picture, as converters put it on the sphere
        reach = rng.uniform(0.9, 1.7)
        gain *= (abs(x) < reach * z) & (abs(y) < reach * rng.uniform(0.55, 1) * z)
    left, right = (view * gain.clip(0, 1) for view in _looked_at(sphere, rays, rng.uniform(-0.1, 0.1), rng))
    return f"{name}, {border}", (left, right)


def _fisheye(scenes: Scenes, size: tuple[int, int], rng: Generator) -> tuple[str, Pair]:
    name, sphere = _sphere(scenes.real_spheres if rng.random() < 0.5 else scenes.rendered_spheres, rng)
    border = rng.choice(["plain", "cut", "shaded", "mattes", "no rim"], p=[0.3, 0.37, 0.17, 0.12, 0.04])
    radius = min(size) / 2 * rng.uniform(0.88, 1.02)
    if border in ("cut", "no rim"):
        radius = (
            rng.uniform(min(size) / 2, 0.44 * math.hypot(*size))
            if border == "cut"
            else 0.56 * math.hypot(*size)
        )
    centre = 0.5 + rng.uniform(-1, 1, 2) * (0.1 if border == "cut" else 0.015)
    u, v = _places(size)
    fov, fade, views = rng.uniform(150, 180), rng.uniform(0.05, 0.25) if border == "shaded" else 0.01, []
    for eye in (0, 1):
        x, y = centre + rng.uniform(-0.01, 0.01, 2)
        lens = FisheyeLens(Circle(x, y, radius / size[0], radius / size[1]), fov)
        distance = np.hypot((u - x) * size[0], (v - y) * size[1]) / radius
        view = _seen(sphere[eye], HEMISPHERE, lens.rays(u, v)) * ((1 - distance) / fade).clip(0, 1)
        if border == "mattes":
            view[(np.minimum(abs(u - 0.5), abs(v - 0.5)) > 0.39) & (distance > 1)] = 76
        views.append(view)
    return f"{name}, {border}", (views[0], views[1])


def _sphere(spheres: list[tuple[str, Pair]], rng: Generator, but: str = OMNIDIRECTIONAL) -> tuple[str, Pair]:
    spheres = [it for it in spheres if it[0] != but]
    name, (left, right) = spheres[rng.integers(len(spheres))]
    return name, (left, right) if rng.random() < 0.5 else (right[:, ::-1], left[:, ::-1])


def _looked_at(sphere: Pair, rays: np.ndarray, pitch: float, rng: Generator) -> Pair:
    """Both eyes tilt alike, and the right one is a little misaligned."""
    turns = turn(pitch=pitch), turn(pitch=pitch) @ turn(*rng.normal(0, 0.004, 3))
    left, right = (
        _seen(it, HEMISPHERE, np.tensordot(by, rays, 1)) for it, by in zip(sphere, turns, strict=True)
    )
    return left, right


def _seen(picture: np.ndarray, lens: Lens, rays: np.ndarray) -> np.ndarray:
    """From a copy of the picture that is not much finer than the result, so that it does not alias."""
    places = np.nan_to_num(np.array(lens.places(rays), np.float32))
    steps = np.abs(np.diff(places[0, len(rays[0]) // 2]))
    side = round(min(1.3 / np.median(steps[steps > 0]), len(picture)))
    x, y = places * side - 0.5
    return cv2.remap(_resized(picture, (side, side)), x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _cropped(pair: Pair, size: tuple[int, int], rng: Generator) -> Pair:
    height, width = pair[0].shape
    zoom = min(0.96 * width / size[0], height / size[1]) * rng.uniform(0.8, 1)
    wide, high, shift = int(size[0] * zoom), int(size[1] * zoom), int(rng.uniform(0, 0.04) * width)
    x, y = rng.integers(shift, width - wide + 1), rng.integers(height - high + 1)
    left, right = (
        _resized(it[y : y + high, at : at + wide], size) for it, at in zip(pair, (x, x - shift), strict=True)
    )
    fault = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.normal(0, 0.3), rng.normal(1, 0.003))
    fault[1, 2] += rng.normal(0, 1)
    return left, cv2.warpAffine(right, fault, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _coded(view: np.ndarray, rng: Generator) -> np.ndarray:
    levels = (view * rng.uniform(0.94, 1.06)).clip(0, 255).astype(np.uint8)
    _, coded = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 95))])
    return np.asarray(cv2.imdecode(coded, cv2.IMREAD_GRAYSCALE))


def _size(aspect: float, height: float) -> tuple[int, int]:
    height = min(height, 512 / aspect)
    return 2 * round(aspect * height / 2), 2 * round(height / 2)


def _places(size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    u, v = np.meshgrid(*((np.arange(count, dtype=np.float32) + 0.5) / count for count in size))
    return u, v


def _resized(picture: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return cv2.resize(np.ascontiguousarray(picture), size, interpolation=cv2.INTER_AREA)


def _grey(pair: Pair) -> Pair:
    return cv2.cvtColor(pair[0], cv2.COLOR_RGB2GRAY), cv2.cvtColor(pair[1], cv2.COLOR_RGB2GRAY)


def _read(path: Path, longest: int) -> np.ndarray:
    picture = np.asarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE))
    factor = min(longest / max(picture.shape), 1)
    return _resized(picture, (2 * round(picture.shape[1] * factor / 2), 2 * round(len(picture) * factor / 2)))


def _rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))
