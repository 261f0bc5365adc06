"""Labels, verdicts, duplicates, readings, and a result for each method. The views follow, from db/views."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE videos
            ADD content text, ADD url text, ADD tags text[], ADD description text, ADD license text,
            ADD labels jsonb NOT NULL DEFAULT '{}',
            ADD duplicate_of bigint REFERENCES videos ON DELETE SET NULL,
            ADD available boolean, ADD refreshed_at timestamptz, ADD refresh_message text;
        CREATE INDEX ix_videos_content ON videos (content);
        CREATE INDEX ix_videos_duplicate_of ON videos (duplicate_of);

        CREATE TABLE removals (key text PRIMARY KEY, removed_at timestamptz NOT NULL DEFAULT now());

        CREATE TABLE signatures (
            video_id bigint PRIMARY KEY REFERENCES videos ON DELETE CASCADE,
            outline bytea NOT NULL, course bytea NOT NULL
        );

        CREATE TABLE readings (
            video_id bigint REFERENCES videos ON DELETE CASCADE,
            read_at timestamptz DEFAULT clock_timestamp(),
            view_count bigint NOT NULL,
            PRIMARY KEY (video_id, read_at)
        );
        -- A video that YouTube described has a channel id, and its count is of that visit.
        INSERT INTO readings SELECT id, coalesce(started_at, added_at), view_count FROM videos
        WHERE youtube_id IS NOT NULL AND channel_id IS NOT NULL AND view_count IS NOT NULL;

        ALTER TABLE jobs
            ADD refreshed_id bigint UNIQUE REFERENCES videos ON DELETE CASCADE,
            DROP CONSTRAINT jobs_check,
            ADD CONSTRAINT jobs_check CHECK (num_nonnulls(video_id, listing_id, refreshed_id) = 1);

        ALTER TABLE findings
            ADD verdict text CHECK (verdict IN ('confirmed', 'rejected')),
            ADD former_ids bigint[] NOT NULL DEFAULT '{}';

        ALTER TABLE analyses ADD latest boolean NOT NULL DEFAULT true, ADD content text;
        ALTER TABLE analyses DROP CONSTRAINT analyses_pkey CASCADE, ADD PRIMARY KEY (video_id, method);
        ALTER TABLE shots DROP CONSTRAINT shots_pkey CASCADE;
        ALTER TABLE samples DROP CONSTRAINT samples_pkey;
        ALTER TABLE evidence DROP CONSTRAINT evidence_pkey;
        CREATE UNIQUE INDEX ix_analyses_latest ON analyses (video_id) WHERE latest;

        -- Which of a video's results the views show: the latest, unless the session names a method.
        CREATE FUNCTION stereoqc_shown(method text, latest boolean) RETURNS boolean
        LANGUAGE sql STABLE PARALLEL SAFE
        RETURN coalesce(method = nullif(current_setting('stereoqc.method', true), ''), latest);
    """)
    for table in ("shots", "samples", "evidence", "findings"):
        op.execute(f"""
            ALTER TABLE {table} ADD method text NOT NULL DEFAULT 'standard';
            UPDATE {table} t SET method = a.method FROM analyses a
            WHERE a.video_id = t.video_id AND a.method <> 'standard';
        """)
    follows = "ON DELETE CASCADE ON UPDATE CASCADE"
    shot = "(video_id, start_frame, method)"
    of_a_result = f"FOREIGN KEY (video_id, method) REFERENCES analyses {follows}"
    op.execute(f"""
        ALTER TABLE findings ADD {of_a_result};
        ALTER TABLE shots ADD PRIMARY KEY {shot}, ADD {of_a_result};
        ALTER TABLE samples ADD PRIMARY KEY {shot}, ADD FOREIGN KEY {shot} REFERENCES shots {follows};
        ALTER TABLE evidence ADD PRIMARY KEY {shot}, ADD FOREIGN KEY {shot} REFERENCES shots {follows};
    """)
