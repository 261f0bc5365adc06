"""The errors that stereoqc raises. Each message says what was wrong with which input, and what to do."""

from typing import Any

from stereoqc.notes import Note


class StereoqcError(Exception):
    """The base of all errors of stereoqc."""


class UsageError(StereoqcError, ValueError):
    """An argument is wrong, or contradicts another."""


class FixError(StereoqcError):
    """An input cannot be read or its copy cannot be written. No file was written."""


class CompareError(StereoqcError):
    """Two clips cannot be compared."""


class NotedError(StereoqcError):
    """A failure that can end up in a result, where programs go by its code."""

    def __init__(self, code: str, /, **values: Any) -> None:
        super().__init__(code)
        self.note = Note(code, **values)

    def __str__(self) -> str:
        return self.note.text


class NoSurveyError(NotedError):
    """A video cannot be surveyed, though it may well be measured whole."""


class ServiceError(StereoqcError):
    """A setting, a server or a query is at fault. The message says which, and what to do."""


class DownloadSetupError(NotedError, ServiceError):
    """A setting is wrong, or the folder for downloads cannot be used."""


class MisfitError(ServiceError):
    """This stereoqc and the corpus differ in their schema, or in the version of the metrics."""


class CorpusBehindError(MisfitError):
    """The corpus is the older of the two, which `db upgrade` mends."""
