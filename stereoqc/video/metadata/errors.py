"""The two ways in which reading metadata ends badly."""

from stereoqc.errors import StereoqcError
from stereoqc.video.container import UnreadableError


class MetadataError(UnreadableError):
    """The input cannot be measured: its mesh or second view is damaged, or its metadata is past a limit."""


class MeshError(MetadataError):
    """The mesh is damaged, which matters only where it would be used."""


class DamageError(StereoqcError):
    """Metadata that can be done without is damaged. The message is a clause, for a warning."""


def past_limit(what: str) -> MetadataError:
    return MetadataError("metadata_past_limit", what=what)
