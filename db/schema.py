"""Keeping the database at the schema that this version needs: the migrations, and then the views.

A view is a SELECT in `views/`, and its `--` comments become those of the view and its columns. A line with
{frame_metric} or {shot_metric} is repeated for each such metric of the catalog. A changed view reaches a
corpus with the next migration.
"""

import re
from functools import cache
from pathlib import Path

from sqlalchemy import Connection, Engine, func, select, text, update

from stereoqc import migrations
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.models import SAMPLE_COLUMNS, corpus
from stereoqc.errors import CorpusBehindError, MisfitError
from stereoqc.metrics.catalog import METRICS, METRICS_VERSION
from stereoqc.metrics.record import Pooling

MIGRATIONS = Path(migrations.__file__).parent
VIEWS = Path(__file__).with_name("views")
LACKS_TABLES = "The database lacks stereoqc's current tables. Run `stereoqc db upgrade`."


def revision() -> str:
    """Of the schema that this version needs."""
    return _revisions()[-1]


def is_current(connection: Connection) -> bool:
    known = _revisions()
    if connection.scalar(text("SELECT to_regclass('stereoqc_version')")) is None:
        return False
    revision = connection.scalar(text("SELECT version_num FROM stereoqc_version"))
    if revision is not None and revision not in known:
        raise MisfitError(f"The database was made by a newer stereoqc (schema {revision}). Upgrade stereoqc.")
    return revision == known[-1]


def upgrade(engine: Engine) -> None:
    """Apply the missing migrations, all or none, and raise the corpus to our version of the metrics.

    Safe from several processes at once.
    """
    with engine.begin() as connection:
        if is_current(connection) and _metrics_version(connection) >= METRICS_VERSION:
            return
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with engine.begin() as connection:
        take_lock(connection, Lock.SCHEMA)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        for file in VIEWS.glob("*.sql"):
            _replace_view(connection, file.stem, _with_metrics(file.read_text(encoding="utf-8")))
        newest = func.greatest(corpus.c.metrics_version, METRICS_VERSION)
        connection.execute(update(corpus).values(metrics_version=newest))


def require_current(engine: Engine) -> None:
    with engine.connect() as connection:
        if not is_current(connection):
            raise CorpusBehindError(LACKS_TABLES)


def require_fit(connection: Connection) -> None:
    """Raise a MisfitError unless we may measure for this corpus. No upgrade begins in this transaction."""
    connection.execute(select(func.pg_advisory_xact_lock_shared(int(Lock.SCHEMA))))
    if not is_current(connection):
        raise CorpusBehindError(LACKS_TABLES)
    theirs = _metrics_version(connection)
    versions = (
        f"The corpus is at version {theirs} of the metrics, and this stereoqc has version {METRICS_VERSION}."
    )
    if theirs > METRICS_VERSION:
        raise MisfitError(f"{versions} Upgrade stereoqc.")
    if theirs < METRICS_VERSION:
        raise CorpusBehindError(f"{versions} Run `stereoqc db upgrade`, and upgrade the other machines.")


def _with_metrics(template: str) -> str:
    """The view's SQL with the metrics filled in, and each comment on one line."""
    sql = re.sub(r"\n *-- ", " ", template)
    for field, pooling in (("{pooled_by_size}", Pooling.MEAN_SIZE), ("{pooled_as_share}", Pooling.SHARE)):
        sql = sql.replace(field, ", ".join(name for name, it in METRICS.items() if it.pooling == pooling))

    def for_each_metric(line: re.Match[str]) -> str:
        return "".join(
            f"{line[1]}{name}{line[3]}".replace("{meaning}", f"{metric.description} Unit: {metric.unit}.")
            for name, metric in METRICS.items()
            if (name in SAMPLE_COLUMNS) == (line[2] == "frame")
        )

    return re.sub(r"(.*)\{(frame|shot)_metric\}(.*\n)", for_each_metric, sql)


def _replace_view(connection: Connection, view: str, sql: str) -> None:
    """Replacing a view keeps its grants and users' views on top of it, but can only add columns at the end.

    So the columns that it has keep their places, wherever the file or the catalog has the new ones.
    """
    execute = connection.exec_driver_sql
    heading, _, query = sql.partition("\n")
    comments = dict(re.findall(r"(\w+),? +-- (.*)", query))
    query = re.sub(r",\nFROM", "\nFROM", re.sub(r" +-- .*", "", query))  # the last metric leaves a comma
    old = "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(%s) ORDER BY attnum"
    columns = ", ".join(dict.fromkeys([*execute(old, (view,)).scalars(), *comments]))
    execute(f"CREATE OR REPLACE VIEW {view} AS SELECT {columns} FROM ({query}) AS {view}")
    execute(f"COMMENT ON VIEW {view} IS %s", (heading.removeprefix("-- "),))
    for column, comment in comments.items():
        execute(f"COMMENT ON COLUMN {view}.{column} IS %s", (comment,))


def _metrics_version(connection: Connection) -> int:
    return connection.execute(select(corpus.c.metrics_version)).scalar_one()


@cache
def _revisions() -> list[str]:
    """They are numbered like their files, which spares every command the import of Alembic."""
    return sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))
