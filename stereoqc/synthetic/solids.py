"""The boxes, spheres and poles that scenes are made of, as records that the ray caster reads."""

from dataclasses import dataclass

import numpy as np

from stereoqc.synthetic.textures import Pattern

Triple = tuple[float, float, float]

BOX, SPHERE, POLE = range(3)
SOLID = np.dtype(
    [
        ("form", "i8"),
        *((name, "f8") for name in ("x", "y", "z", "half_x", "half_y", "half_z", "cos", "sin")),
        ("casts_shadow", "i8"),
        ("pattern", "i8"),
        *((name, "f8") for name in ("tile_m", "contrast", "red", "green", "blue")),
    ]
)


@dataclass(frozen=True)
class Surface:
    """A colour (1 is white in the sun) under a pattern that repeats every `tile_m`; contrast 0 is plain."""

    color: Triple
    pattern: Pattern
    tile_m: float
    contrast: float = 1.0


def solid(
    form: int, foot: Triple, size: Triple, surface: Surface, yaw: float = 0.0, casts_shadow: bool = True
) -> np.ndarray:
    """A solid of the given width, height and depth. `foot` is x, the height above ground of its base, z."""
    x, lift, z = foot
    geometry = (x, -lift - size[1] / 2, z, *(side / 2 for side in size), np.cos(yaw), np.sin(yaw))
    look = (surface.pattern, surface.tile_m, surface.contrast, *surface.color)
    return np.array((form, *geometry, casts_shadow, *look), dtype=SOLID)
