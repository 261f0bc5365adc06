"""Alembic's entry point. `db.schema.upgrade` hands it an open transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table="stereoqc_version")
context.run_migrations()
