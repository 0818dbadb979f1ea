"""Train the picker on fresh simulated gathers: ``python -m ringtomo.traces.learned.training``."""

import argparse
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ringtomo.traces.learned import net
from ringtomo.traces.learned.inputs import features
from ringtomo.traces.learned.simulator import simulate
from ringtomo.training.optimizers import Muon

_GATHER_SIZES = 8, 12, 16, 24, 24, 32, 48  # traces in a gather
_TRACE_LENGTHS = 160, 192, 192, 224, 384  # samples in a trace
_SAMPLES_PER_BATCH = 288 * 192
_LABEL_WIDTH = 0.6  # the deviation of the Gaussian about each onset, in samples


def simulate_batch(seed: int, index: int) -> tuple[Tensor, Tensor]:
    """Return a training batch for the picking net: features (b, 10, n, t) and labels (b, n, t).

    It has b random shots of n traces, which the run's ``seed`` and the batch's ``index`` determine.
    Each trace's label is a distribution over its t samples, about its onset.
    """
    rng = np.random.default_rng([seed, index])
    count, length = int(rng.choice(_GATHER_SIZES)), int(rng.choice(_TRACE_LENGTHS))
    inputs, labels = [], []
    for _ in range(_SAMPLES_PER_BATCH // (count * length)):
        gather, onsets = simulate(rng, count, length)
        step = gather.times[1] - gather.times[0]
        inputs.append(features(gather))
        labels.append(-0.5 * ((gather.times - onsets[:, None]) / step / _LABEL_WIDTH) ** 2)
    return torch.from_numpy(np.array(inputs)), torch.tensor(np.array(labels)).softmax(-1).float()


def train(path: Path, steps: int, rate: float, seed: int, start: Path | None = None) -> None:
    """Train the picking net, and write its weights to ``path`` every 1,000 steps and at the end.

    Args:
        path: that of the ``.npz`` to write.
        steps: the number of batches to train on.
        rate: the learning rate's peak, from which it falls to zero.
        seed: sets the first weights and the simulated shots.
        start: the path of weights to go on from.
    """
    torch.manual_seed(seed)
    picker = net.FirstBreakUNet() if start is None else deepcopy(net.load_net(start)).train()
    optimizer = Muon(picker.parameters(), rate)
    losses = []
    for step in range(1, steps + 1):
        warm_up, decay = step / 50, 1.5 * (1 - step / steps)
        optimizer.param_groups[0]["lr"] = rate * min(warm_up, 1, decay)
        inputs, labels = simulate_batch(seed, step)
        loss = -(labels * picker(inputs)).sum(dim=-1).mean()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(picker.parameters(), 2.0)
        optimizer.step()
        losses.append(loss.item())
        if step % 1000 == 0 or step == steps:
            print(f"Step {step}: the cross entropy is {np.mean(losses[-500:]):.3f}.", flush=True)
            net.save_net(picker, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="the .npz to write")
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--rate", type=float, default=4e-3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    torch.set_flush_denormal(True)
    train(**vars(parser.parse_args()))
