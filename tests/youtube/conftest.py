import pytest

from stereoqc.settings import load_settings
from tests.support.guard import loopback_only
from tests.support.standin import StandIn


@pytest.fixture(autouse=True)
def youtube(monkeypatch, tmp_path):
    """Every test here, and every process that it starts, has the stand-in as its proxy."""
    with loopback_only() as refused, StandIn() as youtube:
        for name, value in youtube.environment().items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("STEREOQC_HOME", str(tmp_path / "home"))
        monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "0")
        yield youtube
    assert not refused


@pytest.fixture
def settings(monkeypatch):
    def load(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"STEREOQC_{name.upper()}", str(value))
        return load_settings()

    return load


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "video").mkdir()
    return tmp_path / "video"
