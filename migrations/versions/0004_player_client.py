"""The player client that a crawl keeps to."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("ALTER TABLE corpus ADD COLUMN player_client text")
