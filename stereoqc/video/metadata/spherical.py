"""The projections of Spherical Video V2, whose payloads MP4 and Matroska share."""

from dataclasses import replace

from stereoqc.notes import Note
from stereoqc.options import Layout, Projection
from stereoqc.video.format import Bounds
from stereoqc.video.metadata.declared import DamageError, Declared
from stereoqc.video.metadata.mesh_encoding import decode_meshes, has_right_checksum
from stereoqc.video.metadata.tree import unpack

WIDEST_180_DEG = 270
# A crop this far to the side states a compass heading: the lenses still look at the picture's middle.
HEADING_DEG = 30
NOTABLE_POSE_DEG = 1

Pose = tuple[float, float, float]  # yaw, pitch and roll in degrees
NO_POSE: Pose = (0, 0, 0)


def cropped_sphere(left: float, right: float, top: float, bottom: float) -> Declared:
    """An equirectangular picture with these shares of the whole sphere cut off."""
    if not (0.01 < 1 - left - right < 1.01 and 0.01 < 1 - top - bottom < 1.01):
        raise DamageError("its crop is not a part of the sphere")
    west, east = 360 * left - 180, 180 - 360 * right
    middle = (west + east) / 2
    if abs(middle) > HEADING_DEG:
        west, east = west - middle, east - middle
    edges = (west, east, 90 - 180 * top, 180 * bottom - 90)
    half = east - west <= WIDEST_180_DEG
    usual = (-90, 90, 90, -90) if half else (-180, 180, 90, -90)
    is_usual = all(abs(edge - other) < 0.001 for edge, other in zip(edges, usual, strict=True))
    return Declared(
        projection=Projection.EQUIRECT180 if half else Projection.EQUIRECT360,
        bounds=None if is_usual else Bounds(*edges),
    )


def equirectangular(payload: bytes) -> Declared:
    top, bottom, left, right = (share / 2**32 for share in unpack(">4x4I", payload))
    return cropped_sphere(left, right, top, bottom)


def meshed(payload: bytes, spans_frame: bool) -> Declared:
    """With `spans_frame`, the layout is told by where in the frame the two meshes lie."""
    left, right = meshes = decode_meshes(payload)
    claim = Declared(projection=Projection.MESH, meshes=meshes, mesh_spans_frame=spans_frame)
    if has_right_checksum(payload):
        claim = replace(claim, mesh_payload=payload)
    else:  # a copy gets the mesh written anew
        claim = replace(claim, warnings=(Note("mesh_checksum_wrong"),))
    if not spans_frame:
        return claim
    across, down = right.places.mean(axis=0) - left.places.mean(axis=0)
    if left is right:
        return replace(claim, layout=Layout.MONO)
    if abs(across) >= abs(down):
        return replace(claim, layout=Layout.SBS if across > 0 else Layout.SBS_RL)
    return replace(claim, layout=Layout.TB if down > 0 else Layout.TB_RL)


def posed(yaw: float, pitch: float, roll: float) -> Declared:
    """A pose turns both eyes alike, and the lenses lie along the stored picture's axis, so it only warns."""
    angles = yaw, pitch, roll
    pose = angles if all(abs(angle) <= 360 for angle in angles) else None
    if not any(abs(angle) > NOTABLE_POSE_DEG for angle in angles):
        return Declared(pose=pose)
    return Declared(warnings=(Note("sphere_turned", yaw=yaw, pitch=pitch, roll=roll),), pose=pose)
