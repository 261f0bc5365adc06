"""Keeping passwords, cookies and tokens out of messages and logs."""

import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote

from stereoqc.settings import Settings

HIDDEN = "***"
_CREDENTIALS = re.compile(r"(?<=://)\S+(?=@(?<!/@))")  # "/@" starts a channel's handle
_SIGNED_QUERY = re.compile(r"(?<=videoplayback)[?/]\S+")  # holds the user's address and tokens
_SECRET_OPTION = re.compile(r"password|token|cookie|authorization|secret|visitor_data|data_sync", re.I)
_SHORTEST_COOKIE = 6  # shorter values, such as "en", are no secrets and occur in ordinary words


def redact(text: str, settings: Settings) -> str:
    for secret in sorted(filter(None, _secrets(settings)), key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return _SIGNED_QUERY.sub(f"?{HIDDEN}", _CREDENTIALS.sub(HIDDEN, text))


def _secrets(settings: Settings) -> Iterator[str]:
    if match := re.match(r"(?:\w+://)?[^:]*:(.+)@", settings.proxy or ""):
        yield from (match[1], unquote(match[1]))
    yield from _secret_options(settings.ytdlp_options, False)
    if settings.cookies:
        with suppress(OSError):
            for line in settings.cookies.read_text("utf-8", errors="replace").splitlines():
                value = line.split("\t")[-1].strip()
                if len(value) >= _SHORTEST_COOKIE:
                    yield value


def _secret_options(value: object, is_secret: bool) -> Iterator[str]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _secret_options(inner, is_secret or bool(_SECRET_OPTION.search(name)))
    elif isinstance(value, list):
        for inner in value:
            yield from _secret_options(inner, is_secret)
    elif is_secret and isinstance(value, str):
        yield from (value, value.rpartition("+")[2])  # a PO token is given as CLIENT.CONTEXT+TOKEN
