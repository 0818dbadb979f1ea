import subprocess
import sys

import numpy as np
import pytest

import ringtomo
from ringtomo.nets.corrector import N_MAPS, N_NUMBERS
from ringtomo.nets.shipped import WITH_GRAPHS, ShippedModel
from ringtomo.nets.trunk_pairs import Pairs, View, encode
from ringtomo.physics.ring.geometry import ring


def some_inputs(model, rng):
    if model.card.encoder == "corrector":
        length = int(rng.integers(20, 200)) if model.card.layouts.lines else model.size
        shapes = {"maps": (1, N_MAPS, length, model.size), "numbers": (1, N_NUMBERS)}
        return {name: rng.normal(0, 0.5, shape).astype("f4") for name, shape in shapes.items()}
    sensors = ring(int(rng.integers(6, 33)))
    times = np.linalg.norm(sensors[:, None] - sensors, axis=-1)
    times *= rng.choice([1, 1.1, 1.4, np.nan], times.shape)
    views = [View.of(sensors, heading) for heading in rng.uniform(0, 6, 3)]
    return Pairs.join([encode(sensors, times, view).pairs for view in views])._asdict()


@pytest.mark.parametrize("name", WITH_GRAPHS)
def test_each_graph_gives_what_pytorch_gives(name):
    """If this fails after a change to a net, run tools/export_graphs.py."""
    by_graph, by_pytorch = ShippedModel(name), ringtomo.load_model(f"pretrained:{name}")
    assert (by_graph.card, by_graph.size) == (by_pytorch.card, by_pytorch.size)
    for seed in range(3):
        inputs = some_inputs(by_pytorch, np.random.default_rng(seed))
        outputs, expected = by_graph.run(inputs), by_pytorch.run(inputs)
        assert outputs.keys() == expected.keys()
        for key, values in expected.items():
            np.testing.assert_allclose(outputs[key], values, rtol=1e-3, atol=1e-4)


def test_the_default_nets_need_no_pytorch_and_send_no_telemetry(monkeypatch):
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    script = """
import os, sys
from ringtomo import examples, read_scan, reconstruct
oak = read_scan(examples.path("oak"))
print(reconstruct(oak).method, reconstruct(oak, material="wood").method)
print("torch" in sys.modules, os.environ["ORT_DISABLE_TELEMETRY"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["network", "trunk", "False", "1"], done.stderr
