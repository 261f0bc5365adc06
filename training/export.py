"""Writing a trained network as ONNX."""

import logging
import warnings
from pathlib import Path

import torch
from torch import nn

from training.recipe import Recipe


def export(recipe: Recipe, network: nn.Module, path: Path) -> None:
    examples = tuple(torch.rand(2, *shape) for shape in recipe.input_shapes)
    free = dict.fromkeys((0, 2, 3) if recipe.any_size else (0,), torch.export.Dim.DYNAMIC)
    for chatty in ("torch.onnx", "onnx_ir", "onnxscript"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        program = torch.onnx.export(
            network.eval(), examples, dynamic_shapes=[free] * len(examples), opset_version=18, verbose=False
        )
    assert program is not None
    # These hold stack traces, with the paths of the machine that trained.
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()
    program.model.graph.metadata_props.clear()
    program.save(path, external_data=False)
