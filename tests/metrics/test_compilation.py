import os
import subprocess
import sys

MESSAGE = "Compiling the metrics"
SMALL_KERNEL = """
import numpy as np
from metrics.consistency import moved_along_rows
print(moved_along_rows(np.array([[0, 4]], np.float32), np.full((1, 2), 0.5, np.float32))[0, 0])
"""


def run_kernel(**variables):
    done = subprocess.run(
        [sys.executable, "-c", SMALL_KERNEL], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.stdout == "2.0\n", done.stderr
    return done.stderr


def test_compilation_is_announced_and_happens_once(tmp_path):
    assert [MESSAGE in run_kernel(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [True, False]


def test_with_nowhere_to_keep_the_kernels_it_still_runs_and_says_what_to_do(tmp_path):
    # Permissions do not stop root, so the one place that numba may use is put inside a file.
    (tmp_path / "file").touch()
    said = run_kernel(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator", NUMBA_CACHE_DIR=str(tmp_path / "file/cache")
    )
    assert "Set NUMBA_CACHE_DIR" in said
