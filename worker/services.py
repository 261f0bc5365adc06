"""The database and the broker: the user's own where a URL is set, else the embedded ones."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from urllib.parse import urlsplit

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from db import schema
from db.connection import connect, first_line
from db.embedded.servers import Servers, embedded_servers
from db.errors import ServiceError
from worker.settings import Settings

MALFORMED_BROKER = (
    "STEREOQC_BROKER_URL must look like redis://:password@host:6379/0, "
    "with any / ? # or % in the password written as %2F %3F %23 or %25."
)


@dataclass(frozen=True)
class Services:
    settings: Settings
    servers: Servers
    engine: Engine

    def database_url(self) -> str:
        """Also starts the embedded database again if it has died."""
        return self.settings.database_url or self.servers.ensure_database()

    def broker_url(self) -> str:
        """Also starts the embedded broker, if it is not running."""
        return self.settings.broker_url or self.servers.ensure_broker()

    def require_tables(self) -> None:
        """The embedded database is upgraded unasked; the schema of the user's own is never changed here."""
        if self.settings.database_url:
            schema.require_current(self.engine)
        else:
            schema.upgrade(self.engine)


@contextmanager
def open_services(settings: Settings, *, with_broker: bool = False) -> Iterator[Services]:
    if with_broker and settings.broker_url:
        check_broker(settings.broker_url)  # before anything is started or queued
    with ExitStack() as stack:
        servers = Servers(settings.home)
        if not settings.database_url or (with_broker and not settings.broker_url):
            servers = stack.enter_context(embedded_servers(settings.home))
        engine = connect(settings.database_url or servers.ensure_database())
        stack.callback(engine.dispose)
        try:
            yield Services(settings, servers, engine)
        except DBAPIError as error:
            raise ServiceError(f"The database failed: {first_line(error)}.") from error


def check_broker(url: str) -> None:
    """Raise a ServiceError, free of the password, unless the broker answers."""
    from worker.celery_app import create_app  # most commands need no Celery

    try:
        parts = urlsplit(url)
        # A bare / ? or # ends a password early, and its start then passes for the port, which errors quote.
        if parts.scheme != "redis+socket" and "@" in parts.path + parts.query + parts.fragment:
            raise ServiceError(MALFORMED_BROKER)
        create_app(url).close()
    except (ValueError, TypeError, KeyError):  # how the client refuses a URL's options
        raise ServiceError(MALFORMED_BROKER) from None
