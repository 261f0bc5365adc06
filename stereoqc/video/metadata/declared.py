"""The claims that a file's metadata makes, and the ways in which reading them ends badly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING

from stereoqc.errors import StereoqcError
from stereoqc.notes import Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.format import Bounds

if TYPE_CHECKING:
    from stereoqc.video.metadata.mesh import Mesh

_WIDEST_SHIFT = 5000


class MetadataError(UnreadableError):
    """The input cannot be measured: its mesh or second view is damaged, or its metadata is past a limit."""


class MeshError(MetadataError):
    """The mesh is damaged, which matters only where it would be used."""


class DamageError(StereoqcError):
    """Metadata that can be done without is damaged. The message is a clause, for a warning."""


def past_limit(what: str) -> MetadataError:
    return MetadataError("metadata_past_limit", what=what)


class Mixture(StrEnum):
    """The ways to hold two views that are refused."""

    ANAGLYPH = "an anaglyph"
    ROWS = "views in alternate rows"
    COLUMNS = "views in alternate columns"
    CHECKERBOARD = "views in a checkerboard"
    FRAMES = "views in alternate frames"
    MVC = "views laced in one block"


@dataclass(frozen=True)
class Declared:
    """None is no claim. `meshes` are (left, right); with `mesh_spans_frame` they point into the whole frame
    and not into one eye's picture. A weak projection comes from tags that are often wrong."""

    layout: Layout | None = None
    projection: Projection | None = None
    cubemap: bool = False
    bounds: Bounds | None = None
    fov: float | None = None
    meshes: tuple[Mesh, Mesh] | None = None
    mesh_spans_frame: bool = False
    weak_projection: bool = False
    warnings: tuple[Note, ...] = ()
    squeeze: Squeeze | None = None
    mixture: Mixture | None = None
    gap: int = 0  # columns between views that lie side by side
    shift: float = 0.0  # as in StereoFormat
    # Not needed for measuring, but for a copy: yaw, pitch and roll in degrees, and the rest as stored.
    pose: tuple[float, float, float] | None = field(default=None, compare=False)
    mesh_payload: bytes | None = field(default=None, compare=False, repr=False)
    v1_xml: bytes | None = field(default=None, compare=False, repr=False)


def combine(claims: Sequence[Declared]) -> Declared:
    """The first layout, the first projection with all that belongs to it, and every warning."""
    return replace(
        next((claim for claim in claims if claim.projection or claim.cubemap), Declared()),
        layout=next((claim.layout for claim in claims if claim.layout), None),
        mixture=next((claim.mixture for claim in claims if claim.mixture), None),
        gap=max((claim.gap for claim in claims), default=0),
        shift=next((claim.shift for claim in claims if claim.shift), 0.0),
        pose=next((claim.pose for claim in claims if claim.pose), None),
        v1_xml=next((claim.v1_xml for claim in claims if claim.v1_xml), None),
        warnings=tuple(dict.fromkeys(warning for claim in claims for warning in claim.warnings)),
    )


def guarded(read: Callable[..., Declared], *arguments: object) -> Declared:
    """What `read` finds, or a warning where that is damaged."""
    try:
        return read(*arguments)
    except DamageError as error:
        return Declared(warnings=(Note("metadata_damaged", why=str(error)),))


def mixed(mixture: Mixture) -> Declared:
    """The warning is for an input that is read in spite of it."""
    return replace(unsupported(mixture.value), mixture=mixture)


def shifted(adjustment: int) -> Declared:
    """From Apple's disparity adjustment, which counts in ten-thousandths of a view's width."""
    if abs(adjustment) > _WIDEST_SHIFT:
        raise DamageError("its disparity adjustment is more than half the picture")
    return Declared(shift=adjustment / 10_000)


def unsupported(what: str) -> Declared:
    return Declared(warnings=(Note("metadata_unsupported", what=what),))
