"""Depth conflicts in the public views, and those that a picture shows."""

from alembic import op

revision = "0002"
down_revision = "0001"

GRADE = "earlier.grades->>'depth_conflict'"
UNKNOWN = "Null if none could be looked for, or it was measured before stereoqc looked for them."

# A view's new column: its name, its expression over the view as it was, and its comment.
Column = tuple[str, str, str]

VIDEO_COLUMNS = [
    ("depth_conflict", GRADE, f"The worst depth_conflict of its shots: ok, warn or bad. {UNKNOWN}"),
    (
        "depth_conflict_shots",
        # The grade spares most videos the look at their shots.
        f"CASE WHEN {GRADE} = 'ok' THEN 0 WHEN {GRADE} <> 'ok' THEN (SELECT count(*)::integer FROM shots "
        "WHERE video_id = earlier.id AND grades->>'depth_conflict' <> 'ok') END",
        f"The number of its shots with a depth conflict. {UNKNOWN}",
    ),
]

SHOT_COLUMNS = [
    (
        "depth_conflict",
        GRADE,
        "The worst grade of its depth conflicts: regions, such as titles, that cover their surroundings but "
        f"lie behind them. ok if it has none. {UNKNOWN}",
    ),
    (
        "depth_conflict_regions",
        f"CASE WHEN {GRADE} IS NOT NULL THEN jsonb_array_length(jsonb_path_query_array("
        """earlier.regions, 'strict $[*] ? (@.kind == "depth_conflict")')) END""",
        f"The number of its depth conflicts; regions has the box and grade of each. {UNKNOWN}",
    ),
]


def _add_columns(view: str, columns: list[Column]) -> None:
    """Replacing a view, unlike dropping it, keeps its comments, its grants and users' views on top of it."""
    execute = op.get_bind().exec_driver_sql
    earlier = execute("SELECT pg_get_viewdef(%s::regclass)", (view,)).scalar_one().rstrip(";")
    added = ", ".join(f"{expression} AS {name}" for name, expression, _ in columns)
    execute(f"CREATE OR REPLACE VIEW {view} AS SELECT earlier.*, {added} FROM ({earlier}) AS earlier")
    for name, _, comment in columns:
        execute(f"COMMENT ON COLUMN {view}.{name} IS %s", (comment,))


def upgrade() -> None:
    op.execute("ALTER TABLE evidence ADD regions jsonb NOT NULL DEFAULT '[]'")
    _add_columns("video_summary", VIDEO_COLUMNS)
    _add_columns("shot_summary", SHOT_COLUMNS)
