import pytest
import typer

from stereoqc.cli.session import IN_USE, choose_settings, command_for
from stereoqc.cores import default_slots, threads_per_slot
from stereoqc.db.connection import connect
from stereoqc.errors import ServiceError
from stereoqc.settings import load_settings
from stereoqc.worker.app import create_app


@pytest.fixture
def default_home(tmp_path, monkeypatch):
    """A user's data folder after `run demo`."""
    monkeypatch.delenv("STEREOQC_HOME")
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr("platformdirs.user_data_path", lambda _: tmp_path)
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / IN_USE).touch()
    return tmp_path


def test_the_demo_stays_apart_from_the_users_corpus(default_home):
    (default_home / IN_USE).touch()
    assert choose_settings(["demo"]).home == default_home / "demo"
    assert command_for(choose_settings(["demo"])) == f"STEREOQC_HOME={default_home}/demo stereoqc"
    assert choose_settings().home == choose_settings(["videos"]).home == default_home
    with pytest.raises(typer.BadParameter):
        choose_settings(["demo", "videos"])


def test_a_newcomer_who_has_only_run_the_demo_queries_the_demo(default_home):
    assert choose_settings().home == default_home / "demo"
    assert choose_settings(["videos"]).home == default_home


def test_a_home_that_the_user_names_takes_the_demo(tmp_path, monkeypatch):
    monkeypatch.setenv("STEREOQC_HOME", str(tmp_path))
    assert choose_settings(["demo"]).home == tmp_path


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("STEREOQC_LEASE_SECONDS", "soon")
    with pytest.raises(ServiceError, match="STEREOQC_LEASE_SECONDS=soon"):
        load_settings()


def test_a_misspelt_setting_gets_one_warning_with_the_nearest_name(monkeypatch, caplog):
    monkeypatch.setenv("STEREOQC_DATABSE_URL", "secret")
    monkeypatch.setenv("stereoqc_max_height", "1440")
    assert load_settings() == load_settings()
    assert caplog.messages == [
        "Warning: STEREOQC_DATABSE_URL is not a setting, and is ignored. "
        "The nearest is STEREOQC_DATABASE_URL."
    ]


@pytest.mark.parametrize(
    ("reach", "url"),
    [
        (connect, "mysql://me:secret@host/x"),
        (connect, "postgresql://me:secret@/x?host={folder}"),
        (create_app, "secret"),
        (create_app, "redis://me:secret/0"),
        (create_app, "redis+socket://:secret@{folder}/absent.sock"),
    ],
)
def test_a_wrong_url_gets_one_line_without_its_password(reach, url, tmp_path):
    with pytest.raises(ServiceError, match=r"^[^\n]*STEREOQC_\w+_URL[^\n]*$") as raised:
        reach(url.format(folder=tmp_path))
    assert "secret" not in str(raised.value)


def test_slots_times_threads_fit_the_cores():
    for cores in range(1, 65):
        for slots in (default_slots(cores), 1, cores):
            assert cores / 2 < slots * threads_per_slot(cores, slots) <= cores
