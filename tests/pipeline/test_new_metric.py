"""A new metric is one file, a line in the catalog, and a migration."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import stereoqc
from stereoqc.db import schema
from stereoqc.db.query import shipped_queries
from stereoqc.db.results import store_result
from tests.support.corpus import add, add_file, claim_due, measured
from tests.support.processes import PATIENCE, select

METRIC = """
from stereoqc.metrics.record import Advice, Limit, Metric

GLARE = Metric(
    "glare",
    "Toy glare",
    "glare",
    "suns",
    "How much brighter one view's sun is.",
    measure=lambda matched: 7.0,
    headset=Limit(1, 5),
    screen=Limit(1, 5),
    advice=Advice("Dazzling", "One eye is dazzled.", "Fit both lenses with a hood.", "Use hoods."),
)
"""
MIGRATION = """
from alembic import op

revision = "{number:04}"
down_revision = "{last:04}"


def upgrade():
    op.execute("ALTER TABLE analyses ADD glare double precision")
    op.execute("ALTER TABLE shots ADD glare double precision")
    op.execute("ALTER TABLE samples ADD glare real[] NOT NULL DEFAULT '{{}}'")
"""


@pytest.fixture
def toy(tmp_path):
    """Runs the command of a copy of the package that has the metric. numba's caches are copied along."""
    copy = shutil.copytree(
        stereoqc.__path__[0], tmp_path / "stereoqc", ignore=shutil.ignore_patterns("*.onnx")
    )
    (copy / "metrics/glare.py").write_text(METRIC)
    catalog = copy / "metrics/catalog.py"
    listed = catalog.read_text().replace("import (\n", "import (\n    glare,\n", 1)
    catalog.write_text(listed.replace("misalignment.SCALE,", "misalignment.SCALE, glare.GLARE,"))
    last = len(list(schema.MIGRATIONS.glob("versions/*.py")))
    (copy / f"migrations/versions/{last + 1:04}_glare.py").write_text(
        MIGRATION.format(number=last + 1, last=last)
    )

    def run(*arguments, exit_code=0):
        command = [sys.executable, "-c", "from stereoqc.cli.main import main; main()", *arguments]
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "COLUMNS": "200"}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=PATIENCE
        )
        assert done.returncode == exit_code, done.stderr
        return done

    return run


def test_analyze_measures_grades_and_explains_it(toy, tmp_path, clip):
    (tmp_path / "a.mp4").write_bytes(clip)
    result = json.loads(toy("analyze", "a.mp4", "--json", "--report", "page.html").stdout)
    for part in (result, *result["shots"]):
        assert (part["metrics"]["glare"], part["grades"]["glare"]) == (7, "bad")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Dazzling" in page and "Fit both lenses with a hood." in page
    gated = toy("analyze", "a.mp4", "--fail-on", "bad", exit_code=3)
    assert "glare" in gated.stdout and "7.00" in gated.stdout
    assert "Use hoods." in gated.stdout + gated.stderr


def test_a_corpus_gains_it_at_the_end_of_its_views(toy, engine, database_url, tmp_path, clip, monkeypatch):
    with engine.begin() as connection:
        add(connection, "old")
        store_result(connection, *claim_due(connection), measured())
        connection.exec_driver_sql("CREATE VIEW mine AS SELECT * FROM shot_summary")
    add_file(engine, tmp_path / "a.mp4", clip)
    before = select(engine, shipped_queries()["columns"])
    monkeypatch.setenv("STEREOQC_DATABASE_URL", database_url)
    monkeypatch.setenv("STEREOQC_HOME", str(tmp_path / "home"))
    toy("run")

    after = select(engine, shipped_queries()["columns"])
    assert [row for row in after if row[1] != "glare"] == before
    for view in ("video_summary", "shot_summary", "sample_values"):
        *_, (_, column, _, comment) = (row for row in after if row[0] == view)
        assert column == "glare" and comment.startswith("How much brighter one view's sun is. Unit: suns.")
        assert set(select(engine, f"SELECT glare FROM {view}")) == {(None,), (7,)}
    assert select(engine, "SELECT count(*) FROM mine") == [(2,)]
    toy("report", "--out", "study")  # it loads results from before the metric too
