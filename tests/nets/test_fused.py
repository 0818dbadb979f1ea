"""The CPU's own kernels, against PyTorch's convolutions in float64."""

import copy
from functools import partial
from itertools import pairwise

import pytest
import torch
from torch import nn
from torch.nn import functional

from ringtomo.nets import ForwardNet, InverseNet, fused


@pytest.fixture(autouse=True)
def threads_for_little_work(monkeypatch):
    monkeypatch.setattr(fused.passes, "THREAD_WORTH", 1)


def reference(stack, signal):
    signal = signal.movedim(-1, 1)
    for k, (weight, bias) in enumerate(zip(stack.weights, stack.biases, strict=True), 1):
        around, *across = (size // 2 for size in weight.shape[2:])
        if stack.periodic:
            rows = torch.arange(-around, signal.shape[2] + around) % signal.shape[2]
            signal, around = signal[:, :, rows], 0
        convolve = functional.conv2d if across else functional.conv1d
        signal = convolve(signal, weight, bias, padding=(around, *across))
        signal = signal.relu() if stack.last_relu or k < len(stack.weights) else signal
    return signal.movedim(1, -1)


def assert_near(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert (one - other).norm() <= 1e-4 * other.norm()


# Each kind compiles two kernels: a window, the most channels of a layer, and the length along ρ.
KINDS = [((5,), 5, ()), ((3,), 37, ()), ((3, 3), 5, (24,)), ((3, 3), 8, (5,)), ((3, 3), 32, None)]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("window", "most", "across"), KINDS)
def test_any_stack_and_its_first_two_derivatives(window, most, across, seed, request):
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(1 + seed % 3)
    torch.manual_seed(seed)
    batch, depth, around, free = (int(torch.randint(1, top, ())) for top in (70, 4, 24, 12))
    widths = torch.randint(1, most + 1, (depth + 1,)).tolist()
    widths[seed % len(widths)] = most
    weights = [torch.randn(o, i, *window) / i**0.5 for i, o in pairwise(widths)]
    biases = [torch.randn(o) for o in widths[1:]]
    options = {"last_relu": seed % 2 == 0, "periodic": seed % 4 < 2}
    signal = torch.randn(batch, around, *((free,) if across is None else across), widths[0])
    loads = torch.randn(*signal.shape[:-1], widths[-1])
    # A ReLU within rounding of zero could open in one precision and shut in the other.
    for k in range(1, depth + 1):
        sums = reference(fused.Stack(weights[:k], biases[:k], False, options["periodic"]), signal)
        loads[(sums.abs() < 1e-5 * sums.abs().mean()).flatten(1).any(1)] = 0
    assert loads.any()

    def results(run, kind):
        inputs = [x.to(kind).clone().requires_grad_() for x in (signal, *weights, *biases)]
        answer = run(fused.Stack(inputs[1 : depth + 1], inputs[depth + 1 :], **options), inputs[0])
        first = torch.autograd.grad(answer, inputs, loads.to(kind), retain_graph=True)
        (slope,) = torch.autograd.grad(answer, inputs[0], loads.to(kind), create_graph=True)
        return answer, *first, *torch.autograd.grad(slope.square().sum(), inputs[1 : depth + 1])

    assert_near(results(fused.run, torch.float32), results(reference, torch.float64))


@pytest.fixture
def runs(monkeypatch):
    """The batches that reach the kernels."""
    seen, run = [], fused.run
    monkeypatch.setattr(fused, "run", lambda *given: seen.append(given) or run(*given))
    return seen


def pair(kind=InverseNet):
    torch.manual_seed(0)
    net = kind(24, 24, channels=5, n_layers=2)
    for name, weight in net.named_parameters():
        if "bias" in name:
            nn.init.normal_(weight, std=0.1)
    return net, copy.deepcopy(net).double(), torch.randn(40, 24, 24)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", [InverseNet, ForwardNet])
def test_a_whole_net_is_unchanged(kind, threads, runs, request):
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(threads)
    net, exact, given = pair(kind)

    def results(net, given):
        answer = net(given)
        return answer, *torch.autograd.grad(answer.square().sum(), list(net.parameters()))

    theirs = results(exact, given.double())
    assert not runs
    assert_near(results(net, given), theirs)
    assert runs


def test_a_penalty_on_the_gradient_can_be_trained(runs):
    net, exact, given = pair()

    def results(net, given):
        given.requires_grad_()
        (slope,) = torch.autograd.grad(net(given).square().sum(), given, create_graph=True)
        return torch.autograd.grad(slope.square().sum(), list(net.parameters()))

    assert_near(results(net, given.clone()), results(exact, given.double()))
    assert runs


def test_a_hook_sees_its_layer():
    net, exact, given = pair()
    for model in net, exact:
        model.filter.layers[1].register_forward_hook(lambda _, __, output: 2 * output)
    assert_near([net(given)], [exact(given.double())])


def test_autocast_and_frozen_weights_are_borne():
    net, exact, given = pair()
    net.filter.requires_grad_(False)
    with torch.autocast("cpu"):
        answer = net(given)
    answer.sum().backward()
    assert (answer - exact(given.double())).norm() < 0.02 * answer.norm()
    assert all((weight.grad is not None) == weight.requires_grad for weight in net.parameters())
