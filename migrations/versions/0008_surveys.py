"""How a corpus samples its crawl, and what was fetched. The views follow, from db/views."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE corpus ADD crawl_sample text, ADD fetched_bytes bigint NOT NULL DEFAULT 0;
        -- A corpus that has begun goes on as it began.
        UPDATE corpus SET crawl_sample = 'shots'
        WHERE EXISTS (SELECT FROM videos) OR EXISTS (SELECT FROM listings);

        ALTER TABLE analyses ADD renditions jsonb, ADD fetched_bytes bigint;
        ALTER TABLE shots ADD keyframes integer;
        ALTER TABLE jobs
            ADD done_bytes bigint, ADD total_bytes bigint, ADD waits_for_turn boolean NOT NULL DEFAULT false;
    """)
