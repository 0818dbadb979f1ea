"""A trained net as an ONNX file, which runs without PyTorch."""

import logging
import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ringtomo.errors import InputError
from ringtomo.files import write_bytes
from ringtomo.nets.model import Model
from ringtomo.nets.trunk import Prediction
from ringtomo.nets.trunk_pairs import Pairs, View, encode
from ringtomo.physics.ring.geometry import ring


def export(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a model as one ONNX file, for batches of any size, and return the file's path.

    The model must have no solver in its loop. A ring's net takes and gives what the model does,
    with its scaling and its average over rotated and mirrored views. The trunk net takes the arrays
    of `Pairs` under their names, and gives those of `Prediction`.

    Args:
        model: from `load_model`.
        path: the file to write.
        overwrite: whether to replace a file that is there.
    """
    path = Path(path).expanduser()
    if not isinstance(model, Model) or model.card.encoder not in ("ring", "trunk"):
        raise InputError(
            "Only a net for the paper's ring or the trunk net can be exported; run any other in "
            "PyTorch."
        )
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass overwrite=True.")
    if not find_spec("onnxscript"):
        raise InputError("Export needs ONNX; run pip install 'ringtomo[onnx]'.")
    module, examples, outputs = _prepare_for_tracing(model)
    device = next(model.parameters()).device
    was_training = model.training
    # Otherwise the exporter warns that torchvision is absent.
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program: Any = torch.onnx.export(
                module.eval(),
                (tuple(example.to(device) for example in examples.values()),),
                input_names=list(examples),
                output_names=outputs,
                dynamic_shapes=(tuple({0: torch.export.Dim.DYNAMIC} for _ in examples),),
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        raise InputError(f"{type(model.net).__name__} has an operation that ONNX lacks.") from error
    finally:
        model.train(was_training)
    write_bytes(path, program.model_proto.SerializeToString())
    return path


def example_trunk_inputs() -> dict[str, Tensor]:
    """Return the trunk net's inputs by name, for a batch of two made-up scans to trace it with."""
    scans = [encode(ring(k), np.ones((k, k)), View.of(ring(k))).pairs for k in (7, 9)]
    return {name: torch.tensor(array) for name, array in Pairs.join(scans)._asdict().items()}


class _TupleModel(nn.Module):
    """A wrapper that gives a model plain tuples as its inputs and outputs, for ONNX export."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model

    def forward(self, given: tuple[Tensor, ...]) -> Any:
        """Run the wrapped model on ``given``, a tuple of tensors, and return its output.

        For a ring's net the tuple holds the one input, and the result is one tensor. For the trunk
        net it holds the fields of `Pairs`, and the result is a tuple of the fields of `Prediction`.
        """
        if len(given) == 1:
            return self.model(given[0])
        return tuple(self.model(Pairs(*given)))


def _prepare_for_tracing(model: Model) -> tuple[nn.Module, dict[str, Tensor], list[str]]:
    """Return (the ``model`` wrapped for tracing, example inputs, a list of the outputs' names).

    The examples are a dict with a tensor for each input, by name.
    """
    if model.card.encoder == "trunk":
        return _TupleModel(model), example_trunk_inputs(), list(Prediction._fields)
    simulator = model.card.simulator
    if model.card.task == "forward":
        input_name, output_name, width = "perturbation", "anomalies", simulator.n_rho
    else:
        input_name, output_name, width = "anomalies", "perturbation", simulator.n_sensors
    return (
        _TupleModel(model),
        {input_name: torch.zeros(3, simulator.n_sensors, width)},
        [output_name],
    )
