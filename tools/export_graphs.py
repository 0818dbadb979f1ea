"""Export the graphs with which the default nets image a scan without PyTorch.

    python tools/export_graphs.py

Run it after a change to what one of those nets or its encoder computes. It needs the extra `onnx`.
"""

import lzma

import onnx
import torch

from ringtomo import load_model
from ringtomo.exporting import example_trunk_inputs
from ringtomo.nets import checkpoint
from ringtomo.nets.corrector import N_MAPS, N_NUMBERS
from ringtomo.nets.shipped import WITH_GRAPHS, graph_file


class Imaging(torch.nn.Module):
    """A model's `Encoder.imaging_outputs`, with its weights under their names in a checkpoint."""

    def __init__(self, model: torch.nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        return self.model.encoder.imaging_outputs(self.model, inputs)


def export(name: str) -> onnx.ModelProto:
    """Return the graph of a shipped net, with its weights inside it."""
    model = load_model(f"pretrained:{name}")
    if model.card.encoder == "trunk":
        inputs = example_trunk_inputs()
        dynamic_shapes = ({key: {0: torch.export.Dim.DYNAMIC} for key in inputs},)
    else:
        is_for_lines = model.card.layouts.lines  # whose maps are as long as the line needs
        maps = torch.zeros(1, N_MAPS, 3 * model.size if is_for_lines else model.size, model.size)
        inputs = {"maps": maps, "numbers": torch.zeros(1, N_NUMBERS)}
        along_x = {2: torch.export.Dim.DYNAMIC} if is_for_lines else None
        dynamic_shapes = ({"maps": along_x, "numbers": None},)
    module = Imaging(model).eval()
    program = torch.onnx.export(
        module,
        (),
        kwargs={"inputs": inputs},
        input_names=list(inputs),
        output_names=list(module(inputs)),
        dynamic_shapes=dynamic_shapes,
        verbose=False,
    )
    return program.model_proto


def make_weights_inputs(graph: onnx.GraphProto, weights: dict) -> None:
    """Take a checkpoint's weights out of a graph, and declare each as an input."""
    for weight in list(graph.initializer):
        if weight.name in weights:
            port = onnx.helper.make_tensor_value_info(weight.name, weight.data_type, weight.dims)
            graph.input.append(port)
            graph.initializer.remove(weight)


def drop_source_notes(graph: onnx.GraphProto) -> None:
    """Remove the stack traces and other notes that the exporter leaves in a graph."""
    del graph.value_info[:]
    for part in graph, *graph.node, *graph.input, *graph.output, *graph.initializer:
        del part.metadata_props[:]


def main() -> None:
    for name in WITH_GRAPHS:
        exported = export(name)
        make_weights_inputs(exported.graph, checkpoint.read(f"pretrained:{name}")["state_dict"])
        drop_source_notes(exported.graph)
        graph_file(name).write_bytes(lzma.compress(exported.SerializeToString()))
        print(graph_file(name))


if __name__ == "__main__":
    main()
