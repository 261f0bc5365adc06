"""Whether the networks can run here. Light enough to ask before any work."""

from importlib.util import find_spec


def check_runtime() -> None:
    """Raises ValueError without onnxruntime, which is left out on a Python for which it has no wheel."""
    if find_spec("onnxruntime") is None:
        raise ValueError(
            "--method neural needs onnxruntime. Run `pip install onnxruntime` in stereoqc's environment, "
            "or, if pip finds none, install stereoqc with Python 3.11 to 3.14."
        )
