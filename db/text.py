"""Other people's text, in a form that PostgreSQL accepts."""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def storable(text: str) -> str:
    """`text` without NULs, and with the bytes of a file name that is not UTF-8 spelt out as `\\xe9`."""
    return _SURROGATE.sub(_spell, text).replace("\0", "")


def _spell(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else "\ufffd"
