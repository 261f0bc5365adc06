"""The version that workers must have, the workers that are alive, and jobs that wait for their file."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE corpus ADD COLUMN metrics_version integer NOT NULL DEFAULT 0;
        UPDATE corpus SET metrics_version = (SELECT coalesce(max(metrics_version), 0) FROM analyses);

        CREATE TABLE workers (name text PRIMARY KEY, seen_at timestamptz NOT NULL);

        ALTER TABLE jobs
            ADD COLUMN waits_for_file boolean NOT NULL DEFAULT false,
            ADD COLUMN missed_by text[] NOT NULL DEFAULT '{}',
            ADD COLUMN missing boolean NOT NULL DEFAULT false;
        CREATE INDEX ix_jobs_missing ON jobs (id) WHERE missing;
    """)
