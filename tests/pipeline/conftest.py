import itertools
import signal
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.db import queue, schema
from stereoqc.db.connection import connect
from stereoqc.db.embedded import programs
from stereoqc.db.embedded.servers import embedded_servers
from stereoqc.worker import tasks
from tests.support.guard import loopback_only
from tests.support.media import write_clip
from tests.support.standin import StandIn


@pytest.fixture(scope="package")
def servers(tmp_path_factory):
    """One PostgreSQL for all tests that need no home of their own."""
    with embedded_servers(tmp_path_factory.mktemp("servers")) as servers:
        engine = connect(servers.ensure_database())
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.execute(text("ALTER SYSTEM SET fsync = off"))  # or it syncs every database at the end
            connection.execute(text("SELECT pg_reload_conf()"))
        engine.dispose()
        yield servers


@pytest.fixture(scope="package")
def create_database(servers):
    url = servers.ensure_database()
    admin = connect(url)
    numbers = itertools.count()

    def create(template):
        name = f"test_{next(numbers)}"
        with admin.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.execute(text(f"CREATE DATABASE {name} TEMPLATE {template}"))
        return name, url.replace("/postgres?", f"/{name}?")

    yield create
    admin.dispose()


@pytest.fixture(scope="package")
def _migrated(create_database):
    name, url = create_database("template0")
    engine = connect(url)
    schema.upgrade(engine)
    engine.dispose()
    return name


@pytest.fixture
def database_url(create_database, _migrated):
    return create_database(_migrated)[1]


@pytest.fixture
def engine(database_url):
    engine = connect(database_url)
    yield engine
    engine.dispose()


@pytest.fixture
def connection(engine):
    with engine.begin() as connection:
        yield connection


@pytest.fixture(scope="package")
def clip(tmp_path_factory):
    """The bytes of a tiny stereo video."""
    return write_clip(tmp_path_factory.mktemp("clip") / "clip.mp4").read_bytes()


@pytest.fixture
def work(engine, monkeypatch):
    """Call it to run the real task in this process on each job that is due, as the worker of that name."""
    monkeypatch.setattr(tasks, "_engine", lambda *_: engine)
    celery = SimpleNamespace(
        conf=SimpleNamespace(stereoqc_database_url="", stereoqc_threads=1, stereoqc_turns=[])
    )

    def work(name="tester"):
        with engine.begin() as connection:
            connection.execute(text("UPDATE jobs SET not_before = now()"))  # its delay is over
            due = queue.dispatch(connection, 64)
        for job in due:
            tasks.do_job.run.__func__(
                SimpleNamespace(app=celery, request=SimpleNamespace(hostname=name)), job
            )

    return work


@pytest.fixture
def only_wheels(monkeypatch):
    """Hide the machine's own servers from this process."""
    monkeypatch.setattr(programs, "_installed", lambda _: [])


@pytest.fixture
def open_folder():
    """Unlike pytest's folders, one that the account which root gives to PostgreSQL can enter."""
    with tempfile.TemporaryDirectory(prefix="stereoqc-test-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture
def small_disk(open_folder):
    mount = ["mount", "-t", "tmpfs", "-o", "size=100m,mode=755", "tmpfs", open_folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this account cannot mount a tmpfs")
    yield open_folder
    subprocess.run(["umount", "--lazy", open_folder], check=True)


@pytest.fixture
def youtube(monkeypatch):
    """The stand-in, to which this process and those that it starts send all their requests."""
    with loopback_only() as refused, StandIn() as youtube:
        for name, value in youtube.environment().items():
            monkeypatch.setenv(name, value)
        yield youtube
    assert not refused


@pytest.fixture
def cli(database_url, monkeypatch):
    """Call it to run a command in this process, on the test's database."""
    monkeypatch.setenv("STEREOQC_DATABASE_URL", database_url)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own handlers
    return lambda *words, **more: CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False, **more)
