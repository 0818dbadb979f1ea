"""The nets that image a scan by default, run by ONNX Runtime.

Importing PyTorch takes longer than all the rest of imaging a scan. So each of these nets ships with
its graph, which ``tools/export_graphs.py`` exports from the PyTorch code. The graph holds no
weights: they are read from the net's checkpoint, and are among its inputs.
"""

import lzma
import os
import pickle
import zipfile
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo import upgrades
from ringtomo.nets.card import card_of

PRETRAINED = Path(__file__).parent / "pretrained"
WITH_GRAPHS = ("sections", "lines", "trunk-field")


class ShippedModel:
    """One of the nets `WITH_GRAPHS`, with the ``card``, ``size`` and `run` of its `Model`."""

    def __init__(self, name: str) -> None:
        with zipfile.ZipFile(PRETRAINED / f"{name}.ckpt") as archive:
            content = upgrades.checkpoint(_ArrayUnpickler(archive).load())
        self.card = card_of(content)
        self.size = self.card.net_arguments.get("size")
        self._weights = content["state_dict"]
        self._session = _start_session(lzma.decompress(graph_file(name).read_bytes()))

    def run(self, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Run the net on one scan's ``inputs``, a dict of arrays; return a dict of its outputs."""
        arrays = self._weights | inputs
        feed = {port.name: arrays[port.name] for port in self._session.get_inputs()}
        names = [port.name for port in self._session.get_outputs()]
        return dict(zip(names, self._session.run(names, feed), strict=True))


def graph_file(name: str) -> Path:
    """Return the path of the compressed ONNX graph of the shipped net called ``name``."""
    return PRETRAINED / f"{name}.onnx.xz"


def _start_session(graph: bytes) -> Any:
    """Return an ONNX Runtime session for ``graph``, the bytes of an ONNX model.

    The session runs on one thread, so that sums never vary.
    """
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # or it would report its use to its makers
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the user's program imported it first
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3  # errors only
    return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])


class _ArrayUnpickler(pickle.Unpickler):
    """Reads a shipped checkpoint, with a float32 array in place of each tensor."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        super().__init__(archive.open("archive/data.pkl"))
        self._archive = archive

    def find_class(self, module: str, name: str) -> Any:
        """Return a class, dtype or function that stands in for a ``name`` in a checkpoint's pickle.

        Only four names are known, and none needs PyTorch. ``module`` is ignored.
        """
        return {
            "OrderedDict": OrderedDict,
            "FloatStorage": "<f4",
            "HalfStorage": "<f2",
            "_rebuild_tensor_v2": _strided_array,
        }[name]

    def persistent_load(self, storage: tuple) -> np.ndarray:
        """Return the float32 array (n,) of a tensor's storage, from its own file in the archive.

        ``storage`` is the pickle's tuple for it, which holds its dtype and its file's key.
        """
        _, dtype, key, *_ = storage
        return np.frombuffer(self._archive.read(f"archive/data/{key}"), dtype).astype(np.float32)


def _strided_array(
    storage: np.ndarray, offset: int, shape: tuple, strides: tuple, *_: object
) -> np.ndarray:
    """Rebuild a pickled tensor as a NumPy array of that ``shape``, from its flat ``storage``.

    ``offset`` and ``strides`` count elements. Any further arguments are ignored.
    """
    byte_strides = [stride * storage.itemsize for stride in strides]
    return np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, byte_strides).copy()
