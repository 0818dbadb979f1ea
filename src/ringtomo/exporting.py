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
from ringtomo.files import atomic
from ringtomo.nets.model import Model
from ringtomo.nets.trunk import Prediction
from ringtomo.nets.trunk_pairs import Pairs, View, encode
from ringtomo.physics.ring.geometry import ring


def export(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a model that has no solver in its loop as one ONNX file, for batches of any size.

    A ring's net takes and gives what the model does, scales and views included. The trunk net
    takes the arrays of `Pairs` under their names, and gives those of `Prediction`.

    Args:
        model: from `load_model`.
        overwrite: whether to replace a file that is there.
    """
    path = Path(path).expanduser()
    if not isinstance(model, Model) or model.card.encoder not in ("ring", "trunk"):
        raise InputError(
            "Only a ring's net or the trunk net can be exported; the others need the solver."
        )
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass overwrite=True.")
    if not find_spec("onnxscript"):
        raise InputError("Export needs ONNX; run pip install 'ringtomo[onnx]'.")
    module, examples, outputs = _wrapped(model)
    device, training = next(model.parameters()).device, model.training
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it would miss torchvision aloud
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
        model.train(training)
    with atomic(path) as partial:
        partial.write_bytes(program.model_proto.SerializeToString())
    return path


class _Flat(nn.Module):
    """A model whose inputs and outputs are plain tuples."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model

    def forward(self, given: tuple[Tensor, ...]) -> Any:
        return self.model(given[0]) if len(given) == 1 else tuple(self.model(Pairs(*given)))


def _wrapped(model: Model) -> tuple[nn.Module, dict[str, Tensor], list[str]]:
    """What is traced, an example of each input by name, and the outputs' names."""
    if model.card.encoder == "trunk":
        scans = [encode(ring(k), np.ones((k, k)), View.of(ring(k))).pairs for k in (7, 9)]
        arrays = Pairs.join(scans)._asdict()
        return (
            _Flat(model),
            {k: torch.tensor(v) for k, v in arrays.items()},
            list(Prediction._fields),
        )
    simulator, is_forward = model.card.simulator, model.card.task == "forward"
    given, answer = ("perturbation", "anomalies") if is_forward else ("anomalies", "perturbation")
    width = simulator.n_rho if is_forward else simulator.n_sensors
    return _Flat(model), {given: torch.zeros(3, simulator.n_sensors, width)}, [answer]
