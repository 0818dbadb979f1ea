"""Training the corrector, whose input is computed with the samples."""

import numpy as np
import pytest
import torch

import ringtomo
from ringtomo.inversion.corrector import encoder, features, preparation
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.phantoms import Sections
from ringtomo.physics.sections import SectionSimulator

SMALL = [
    *(
        "experiment=sections",
        "simulator.grid=32",
        "data.n_train=6",
        "data.n_val=2",
        "data.n_test=2",
    ),
    *("model.net.channels=4", "model.net.size=16", "schedule.epochs=2", "schedule.batch_size=4"),
    *("trainer.precision=32-true", "~callbacks.pictures"),
]


def test_no_solver_runs_once_the_samples_are_stored_and_other_noise_is_not_ignored(
    command, monkeypatch
):
    file = command("generate", *SMALL, "out=sections.h5").path
    made, inversion = [], features.Inversion
    monkeypatch.setattr(features, "Inversion", lambda *a: made.append(1) or inversion(*a))
    stored = command("train", *SMALL, f"data.path={file}")
    assert not made and 0 < stored.metrics["test/coverage"] <= 1
    noisy = command("train", *SMALL, f"data.path={file}", "noise=0.05")
    assert len(made) == 1 + 10  # the trial for room on the disk, and each sample once
    assert noisy.metrics["test/misfit"] != stored.metrics["test/misfit"]


@pytest.mark.parametrize("turn", [[[0, 1], [1, 0]], [[-1, 0], [0, 1]]], ids=["swapped", "mirrored"])
def test_a_view_of_the_input_is_the_input_of_the_moved_scan(turn):
    simulator, seen = SectionSimulator(grid=48, anisotropy=0), []
    sample = simulator.sample(Sections(1e-9, 0, 0, 1, 0, 0), np.random.default_rng(2))
    moved = sample | {name: sample[name] @ np.array(turn) for name in ("sensors", "outline")}
    for one, view in (sample, 4 if turn[0][1] else 1), (moved, 0):
        arrays = preparation.Preparation(Instrument(), 16)(simulator, one, np.random.default_rng(0))
        constants = np.broadcast_to(arrays["numbers"][:, None, None], (14, 16, 16))
        inputs = torch.tensor(np.vstack([arrays["maps"], constants]))[None]
        encoder._run_in_views(lambda x: seen.append(x[0]) or x[:, 0], inputs, np.array([view]))
    gaps = (seen[0] - seen[1]).abs().mean(dim=(1, 2))
    assert gaps.max() < 0.25 and gaps[[7, 8, 20]].max() < 0.03


def test_the_shipped_net_improves_on_the_model_in_fresh_scans():
    model, simulator = ringtomo.load_model("pretrained:sections"), SectionSimulator()
    prepare, ratios = preparation.Preparation(Instrument(), model.net.size), []
    for seed in range(12):
        rng = np.random.default_rng([9, seed])
        arrays = prepare(simulator, simulator.sample(Sections(0, 1, *[0] * 6), rng), rng)
        maps, numbers = (torch.tensor(arrays[name])[None] for name in ("maps", "numbers"))
        with torch.no_grad():
            change = model(encoder.CorrectorInputs(maps, numbers, np.zeros(1, int)))[0, 0].numpy()
        speed, truth, inside = arrays["pictures"]
        errors = [
            np.linalg.norm((s - truth) * inside)
            for s in (speed + arrays["scales"][1] * change, speed)
        ]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 0.95
