"""The error that ends a command with one line."""


class ServiceError(Exception):
    """A setting, a server or a query is at fault. The message says which, and what to do."""
