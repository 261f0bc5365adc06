import subprocess
import sys

STRUCK_AT_THE_END = """
import signal, sys
from pathlib import Path
from stereoqc.cli.signals import exit_on_signals
from stereoqc.video.writing.target import unfinished

def strike(frame, event, _):
    if event == "call" and frame.f_code.co_name == "__exit__":
        signal.raise_signal(signal.SIGTERM)

with exit_on_signals(), unfinished(Path("copy.mp4"), False, []):
    sys.setprofile(strike)
"""


def test_a_signal_as_a_copy_ends_leaves_no_part(tmp_path):
    run = subprocess.run([sys.executable, "-c", STRUCK_AT_THE_END], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr, list(tmp_path.iterdir())) == (143, b"", [])
