"""The error that ends a command with one line."""


class ServiceError(Exception):
    """A setting, a server or a query is at fault. The message says which, and what to do."""


class MisfitError(ServiceError):
    """This stereoqc and the corpus differ in their schema, or in the version of the metrics."""


class CorpusBehindError(MisfitError):
    """The corpus is the older of the two, which `db upgrade` mends."""
