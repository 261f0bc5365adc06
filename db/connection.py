"""Connecting to PostgreSQL."""

from enum import IntEnum

from sqlalchemy import Connection, Engine, create_engine, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError

from db.errors import ServiceError


class Lock(IntEnum):
    """Keys of advisory locks."""

    SCHEMA = 0x5351_0001
    QUEUE = 0x5351_0002


def connect(url: str) -> Engine:
    """An engine that has reached its server once, and reconnects by itself."""
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("postgresql", "postgres"):
        raise ServiceError("STEREOQC_DATABASE_URL must look like postgresql://user:password@host/database.")
    engine = create_engine(
        address.set(drivername="postgresql+psycopg2"),
        pool_pre_ping=True,
        connect_args={"connect_timeout": 10, "application_name": "stereoqc", "client_encoding": "utf8"},
    )
    try:
        engine.connect().close()
    except DBAPIError as error:
        raise ServiceError(
            f"Cannot reach the database: {first_line(error)}. Check STEREOQC_DATABASE_URL."
        ) from error
    return engine


def take_lock(connection: Connection, lock: Lock) -> None:
    """Wait for the lock and hold it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(int(lock))))


def first_line(error: DBAPIError) -> str:
    """The server's own words, without the statement and its parameters."""
    return str(error.orig).strip().partition("\n")[0].rstrip(".")
