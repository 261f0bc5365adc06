"""Keeping the database at the schema that this version needs."""

from pathlib import Path

from sqlalchemy import Connection, Engine, text

import migrations
from db.connection import Lock, take_lock
from db.errors import ServiceError

MIGRATIONS = Path(migrations.__file__).parent


def is_current(connection: Connection) -> bool:
    # Revisions are numbered like their files, which spares every command the import of Alembic.
    known = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))
    if connection.scalar(text("SELECT to_regclass('stereoqc_version')")) is None:
        return False
    revision = connection.scalar(text("SELECT version_num FROM stereoqc_version"))
    if revision is not None and revision not in known:
        raise ServiceError(
            f"The database was made by a newer stereoqc (schema {revision}). Upgrade stereoqc."
        )
    return revision == known[-1]


def upgrade(engine: Engine) -> None:
    """Apply the missing migrations, all or none. Safe from several processes at once."""
    with engine.begin() as connection:
        if is_current(connection):
            return
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with engine.begin() as connection:
        take_lock(connection, Lock.SCHEMA)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def require_current(engine: Engine) -> None:
    with engine.connect() as connection:
        if not is_current(connection):
            raise ServiceError("The database lacks stereoqc's current tables. Run `stereoqc db upgrade`.")
