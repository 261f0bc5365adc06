"""A corpus, opened from Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path

import pyarrow as pa

from stereoqc.db.query import Counting, read_only, shipped_queries
from stereoqc.errors import ServiceError, UsageError
from stereoqc.options import Method
from stereoqc.publishing.arrow import to_arrow
from stereoqc.settings import load_settings
from stereoqc.worker.servers import Services, open_services, settings_in_use


@dataclass
class Corpus:
    """What `open_corpus` gives."""

    _services: Services | None

    def sql(self, query_or_name: str, *, method: str | None = None, duplicates: bool = False) -> pa.Table:
        """Run one read-only statement, or the shipped query of that name, as `stereoqc sql` does.

        JSON comes as text, and numeric as float64. Raises ServiceError if the query fails.
        """
        if not self._services:
            raise UsageError("The corpus is closed. Query it inside the `with` block.")
        if method not in (None, *Method):
            raise UsageError(f"method must be one of {', '.join(Method)}, not {method!r}.")
        statement = shipped_queries().get(query_or_name, query_or_name)
        with read_only(self._services.engine, statement, Counting(method, duplicates)) as answer:
            try:
                return to_arrow(answer.columns, answer.types, list(answer.rows))
            except (pa.ArrowException, TypeError) as error:  # such as an array of arrays
                raise ServiceError(f"Cannot read a value of the answer: {error}. Cast it to text.") from error


@contextmanager
def open_corpus(home_or_url: str | PathLike[str] | None = None) -> Iterator[Corpus]:
    """The corpus in that home or at that PostgreSQL URL; by default, the one that the commands use.

    An embedded database runs until the block ends. Raises ServiceError if there is no such corpus.
    """
    settings = load_settings()
    if home_or_url is None:
        settings = settings_in_use(settings)
    elif "://" in (place := fspath(home_or_url)):
        settings = settings.model_copy(update={"database_url": place})
    else:
        settings = settings.model_copy(
            update={"home": Path(place).expanduser().resolve(), "database_url": None}
        )
        # Or a slip of the hand would make a new corpus there, and every answer would be empty.
        if not (settings.home / "database").is_dir():
            raise ServiceError(
                f"{place} is no home of a corpus. To read an export, `stereoqc import` it first."
            )
    with open_services(settings) as services:
        services.require_tables()
        corpus = Corpus(services)
        try:
            yield corpus
        finally:
            corpus._services = None
