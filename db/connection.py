"""Connecting to PostgreSQL."""

import hashlib
import os
import socket
from enum import IntEnum

from sqlalchemy import URL, Connection, Engine, create_engine, func, make_url, select, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError

from stereoqc.errors import ServiceError

MALFORMED = (
    "STEREOQC_DATABASE_URL must look like postgresql://user:password@host/database, "
    "with any @ or % in the password written as %40 or %25."
)
DISK_FULL = "53100"
AWAY = ("08", "57P")  # SQLSTATEs of a lost connection, and of a server that stops or starts


class Lock(IntEnum):
    """Keys of advisory locks."""

    SCHEMA = 0x5351_0001
    QUEUE = 0x5351_0002


def connect(url: str) -> Engine:
    """An engine that has reached its server once, and reconnects by itself."""
    try:
        engine = create_engine(
            _address(url),
            pool_pre_ping=True,
            connect_args={
                "application_name": client_name(os.getpid()),
                "client_encoding": "utf8",
                "connect_timeout": 10,
                # Notice within a minute that the server's machine has gone, not after the system's two hours.
                "keepalives_idle": 30,
                "keepalives_interval": 10,
                "keepalives_count": 3,
            },
        )
        engine.connect().close()
    except (ArgumentError, ValueError, TypeError):  # their text may quote the URL
        raise ServiceError(MALFORMED) from None
    except DBAPIError as error:
        raise ServiceError(
            f"Cannot reach the database: {first_line(error)}. Check STEREOQC_DATABASE_URL."
        ) from None
    return engine


def client_name(pid: int) -> str:
    """How a process of this machine appears in pg_stat_activity, which keeps 63 ASCII characters."""
    return f"stereoqc {pid}@{socket.gethostname()}".encode("ascii", "replace").decode()[:63]


def _address(url: str) -> URL:
    address = make_url(url)
    # After a bare @ in a password, its remainder passes for the host or the database, which errors quote.
    leaks = "@" in f"{address.host}{address.database}{address.query}" and address.password is not None
    if leaks or address.get_backend_name() not in ("postgresql", "postgres"):
        raise ServiceError(MALFORMED)
    return address.set(drivername="postgresql+psycopg2")


def take_lock(connection: Connection, lock: Lock) -> None:
    """Wait for the lock and hold it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(int(lock))))


def corpus_identity(connection: Connection) -> str:
    """The same by whatever URL the database is reached, and another for a copy of it.

    Nothing that is stored in it would do. A copy by dump or template has another system identifier or oid,
    and a copy of the server's files has another port or cluster_name.
    """
    query = """
        SELECT system_identifier, oid, current_setting('port'), current_setting('cluster_name')
        FROM pg_control_system(), pg_database WHERE datname = current_database()
    """
    facts = " ".join(map(str, connection.execute(text(query)).one()))
    return hashlib.sha256(facts.encode()).hexdigest()[:16]


def is_disk_full(error: DBAPIError) -> bool:
    return getattr(error.orig, "pgcode", None) == DISK_FULL


def is_away(error: DBAPIError) -> bool:
    """Whether the server is gone for now, which says nothing about the statement."""
    code = getattr(error.orig, "pgcode", None)
    lost = isinstance(error, OperationalError | InterfaceError) and (code is None or code.startswith(AWAY))
    return lost or error.connection_invalidated


def explain(error: DBAPIError, engine: Engine) -> str:
    """Like `first_line`, but a full disk is named: the server gives only a file within its own folder."""
    if not is_disk_full(error):
        return first_line(error)
    host = engine.url.host or engine.url.query.get("host", "this machine")
    return f"the disk of the PostgreSQL server at {host} is full ({first_line(error)})"


def first_line(error: DBAPIError) -> str:
    """The server's own words, without the statement and its parameters."""
    return str(error.orig).strip().partition("\n")[0].rstrip(".")
