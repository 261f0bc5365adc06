import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")

# Read on import, before the guard below hides it.
REAL_DATA = os.environ.get("STEREOQC_TEST_DATA")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked as slow")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("give --slow to run it")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real stereo material, which is not part of the repository."""
    if not REAL_DATA:
        pytest.skip("set STEREOQC_TEST_DATA to run the tests on real footage")
    folder = Path(REAL_DATA).resolve()
    if not folder.is_dir():
        pytest.fail(f"STEREOQC_TEST_DATA is {REAL_DATA}, which is not a folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _hide_user_settings(tmp_path_factory):
    """Keep the user's settings and study from every test, and from fixtures of any scope."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.upper().startswith("STEREOQC_")]:
            patch.delenv(name)
        patch.setenv("STEREOQC_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        yield
