"""Temporal shift in the tables and the public views."""

from alembic import op

revision = "0003"
down_revision = "0002"

MEANING = "How far the views are out of sync. Positive: the right view lags. Unit: frames."
UNKNOWN = "Null if the motion does not show it, or it was measured before stereoqc looked for it."

# A view, the table with the value, how their rows meet, and what the comment adds. PostgreSQL drops a left
# join on a key from every query that does not ask for the column.
OF_SHOT = "(t.video_id, t.start_frame) = (earlier.video_id, earlier.start_frame)"
VIEWS = (
    (
        "video_summary",
        "analyses",
        "t.video_id = earlier.id",
        "The mean of its size over the shots, by duration.",
    ),
    ("shot_summary", "shots", OF_SHOT, "Fitted to the whole shot."),
    ("sample_values", "shots", OF_SHOT, "That of the shot, since a single frame has none."),
)


def upgrade() -> None:
    op.execute("ALTER TABLE analyses ADD temporal_shift double precision")
    op.execute("ALTER TABLE shots ADD temporal_shift double precision")
    execute = op.get_bind().exec_driver_sql
    for view, table, condition, note in VIEWS:
        earlier = execute("SELECT pg_get_viewdef(%s::regclass)", (view,)).scalar_one().rstrip(";")
        # Replacing a view, unlike dropping it, keeps its comments, its grants and users' views on top of it.
        execute(
            f"CREATE OR REPLACE VIEW {view} AS SELECT earlier.*, t.temporal_shift "
            f"FROM ({earlier}) AS earlier LEFT JOIN {table} t ON {condition}"
        )
        execute(f"COMMENT ON COLUMN {view}.temporal_shift IS %s", (f"{MEANING} {note} {UNKNOWN}",))
