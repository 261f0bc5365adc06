from tests.pipeline.conftest import _migrated, create_database, database_url, engine, servers  # noqa: F401
