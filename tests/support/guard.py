"""Keeps a process from reaching any other machine."""

import sys
from contextlib import contextmanager

_LOOPBACK = ("127.0.0.1", "::1", "localhost", None)
_watchers = []


def _audit(event, arguments):
    if not _watchers:
        return
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in _LOOPBACK:
        _watchers[-1].append(host)
        raise PermissionError(f"A test tried to reach {host}")


sys.addaudithook(_audit)


@contextmanager
def loopback_only():
    """Yields the hosts refused, as yt-dlp may swallow the error."""
    _watchers.append(refused := [])
    try:
        yield refused
    finally:
        _watchers.pop()
