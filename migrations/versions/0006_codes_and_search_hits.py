"""Codes for notes and failures, a job's notice, and plainer names. The views follow, from db/views."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE findings RENAME TO search_hits;
        ALTER INDEX findings_pkey RENAME TO search_hits_pkey;
        ALTER INDEX ix_findings_video_id RENAME TO ix_search_hits_video_id;
        ALTER TABLE corpus RENAME video_limit TO quota;
        ALTER TABLE jobs ADD notice text;
        ALTER TABLE analyses ADD note_codes text[] NOT NULL DEFAULT '{}';
        ALTER TABLE videos ADD failure_code text, ADD repeat_reason text;
        ALTER TABLE listings ADD failure_code text, ADD repeat_reason text;

        UPDATE listings SET failure_code = 'uncoded' WHERE message IS NOT NULL;
        UPDATE videos SET failure_code = 'uncoded', repeat_reason = substring(
            message, '^The earlier results are kept, as measuring again ended as ([a-z_]+):'
        ) WHERE message IS NOT NULL;
    """)
