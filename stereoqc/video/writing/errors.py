"""How writing a copy ends badly."""


class CopyError(Exception):
    """The copy cannot be written. The message is for a person and names the target."""
