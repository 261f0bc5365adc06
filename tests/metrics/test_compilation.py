import os
import shutil
import subprocess
import sys

import pytest

import stereoqc

MESSAGE = "Compiling the metrics"
SMALL_KERNEL = """
import numpy as np
from stereoqc.metrics.matching.consistency import moved_along_rows
print(moved_along_rows(np.array([[0, 4]], np.float32), np.full((1, 2), 0.5, np.float32))[0, 0])
"""


def run_kernel(cwd=None, **variables):
    done = subprocess.run(
        [sys.executable, "-c", SMALL_KERNEL],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "2.0\n", done.stderr
    return done.stderr


@pytest.fixture
def copy(tmp_path):
    """Of the package, which a process in `tmp_path` imports."""
    unwanted = shutil.ignore_patterns("__pycache__", "*.onnx")
    return shutil.copytree(stereoqc.__path__[0], tmp_path / "stereoqc", ignore=unwanted)


def test_a_kernel_is_compiled_again_when_its_helper_in_another_file_changes(copy, tmp_path):
    header = "from stereoqc.metrics.kernel import inlined, kernel\n"
    caller = "from stereoqc.helper import step\n@kernel\ndef walk(): return step()"
    (copy / "caller.py").write_text(header + caller)
    for value in (1, 2):
        (copy / "helper.py").write_text(f"{header}@inlined\ndef step(): return {value}")
        program = [sys.executable, "-Bc", "from stereoqc.caller import walk; print(walk())"]
        assert subprocess.check_output(program, cwd=tmp_path, text=True) == f"{value}\n"


def test_a_read_only_install_compiles_once_with_a_message(copy, tmp_path):
    (copy / "metrics/matching/__pycache__").touch()  # stops root too, which permissions do not
    places = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    assert [MESSAGE in run_kernel(tmp_path, **places) for _ in range(2)] == [True, False]
    assert any(tmp_path.rglob("*.nbi"))


def test_with_nowhere_to_keep_the_kernels_it_still_runs_and_says_what_to_do(tmp_path):
    # Permissions do not stop root, so the one place that numba may use is put inside a file.
    (tmp_path / "file").touch()
    said = run_kernel(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator", NUMBA_CACHE_DIR=str(tmp_path / "file/cache")
    )
    assert "Set NUMBA_CACHE_DIR" in said
