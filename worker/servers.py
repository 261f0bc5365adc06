"""The database and the broker: the user's own where a URL is set, else the embedded ones."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from stereoqc.db import schema
from stereoqc.db.connection import connect, corpus_identity, explain
from stereoqc.errors import ServiceError
from stereoqc.files import require_room
from stereoqc.settings import Settings

if TYPE_CHECKING:
    from stereoqc.db.embedded.servers import Servers

MALFORMED_BROKER = (
    "STEREOQC_BROKER_URL must look like redis://:password@host:6379/0, "
    "with any / ? # or % in the password written as %2F %3F %23 or %25."
)

IN_USE = "in-use"  # a file in a home that videos were added to, and that was not merely looked at


def demo_settings(settings: Settings) -> Settings:
    """Unless the user has named a home or a database, the demo gets a corpus apart from the real one."""
    if "home" in settings.model_fields_set or settings.database_url:
        return settings
    return settings.model_copy(update={"home": settings.home / "demo"})


def settings_in_use(settings: Settings) -> Settings:
    """The demo's, until the user has a corpus of their own."""
    demo = demo_settings(settings)
    return demo if (demo.home / IN_USE).exists() and not (settings.home / IN_USE).exists() else settings


@dataclass(frozen=True)
class Services:
    settings: Settings
    servers: "Servers | None"  # None if no embedded server is used
    engine: Engine

    def database_url(self) -> str:
        """Also starts the embedded database again if it has died."""
        return self.settings.database_url or self._embedded.ensure_database()

    def broker_url(self) -> str:
        """Also starts the embedded broker, if it is not running."""
        return self.settings.broker_url or self._embedded.ensure_broker()

    def keep_database(self) -> None:
        """Start the embedded database again if its socket was swept, and fail if the home was moved."""
        if not self.settings.database_url:
            self._embedded.keep_database()

    def keep_broker(self) -> None:
        if not self.settings.broker_url:
            self._embedded.keep_broker()

    @property
    def _embedded(self) -> "Servers":
        assert self.servers
        return self.servers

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
        servers, url = None, settings.database_url
        if not url:
            servers = stack.enter_context(open_embedded(settings, "STEREOQC_DATABASE_URL"))
            url = servers.ensure_database()
        elif with_broker and not settings.broker_url:
            servers = stack.enter_context(open_embedded(settings, "STEREOQC_BROKER_URL"))
        engine = connect(url)
        stack.callback(engine.dispose)
        try:
            yield Services(settings, servers, engine)
        except DBAPIError as error:
            if not settings.database_url:
                require_room(settings.home)
            raise ServiceError(f"The database failed: {explain(error, engine)}.") from error


def open_embedded(settings: Settings, instead: str) -> AbstractContextManager["Servers"]:
    require_unix(f"The embedded servers need Linux or macOS. Install stereoqc in WSL, or set {instead}.")
    from stereoqc.db.embedded.servers import embedded_servers

    return embedded_servers(settings.home)


def require_unix(otherwise: str) -> None:
    """Call it before importing what needs file locks, signals and process groups, which Windows lacks."""
    try:
        import_module("fcntl")
    except ImportError:
        raise ServiceError(otherwise) from None


def require_corpus(connection: Connection, corpus: str) -> None:
    """For a process that keeps running: fail unless this is still its corpus, and still fits."""
    schema.require_fit(connection)
    if corpus_identity(connection) != corpus:
        raise ServiceError("Another database has taken the place of the corpus. Give the same command again.")


def check_broker(url: str) -> None:
    """Raise a ServiceError, free of the password, unless the broker answers."""
    from stereoqc.worker.app import create_app  # most commands need no Celery

    try:
        parts = urlsplit(url)
        # A bare / ? or # ends a password early, and its start then passes for the port, which errors quote.
        if parts.scheme != "redis+socket" and "@" in parts.path + parts.query + parts.fragment:
            raise ServiceError(MALFORMED_BROKER)
        create_app(url).close()
    except (ValueError, TypeError, KeyError):  # how the client refuses a URL's options
        raise ServiceError(MALFORMED_BROKER) from None
