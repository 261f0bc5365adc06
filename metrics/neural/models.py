"""The shipped networks, run by onnxruntime."""

from functools import cache
from pathlib import Path

import onnxruntime

from stereoqc.metrics.views import Floats

WEIGHTS = Path(__file__).parent / "weights"


def run_network(name: str, *inputs: Floats) -> Floats:
    """The output for a batch of inputs."""
    session = _session(WEIGHTS / f"{name}.onnx")
    feed = {wanted.name: given for wanted, given in zip(session.get_inputs(), inputs, strict=True)}
    return session.run(None, feed)[0]


@cache
def _session(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    # Pairs are already measured side by side, and one thread gives the same sums on any machine.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
