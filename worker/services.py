"""The database and the broker: the user's own where a URL is set, else the embedded ones."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from db.connection import connect, first_line
from db.embedded.servers import Servers, embedded_servers
from db.errors import ServiceError
from worker.settings import Settings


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


@contextmanager
def open_services(settings: Settings, *, with_broker: bool = False) -> Iterator[Services]:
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
