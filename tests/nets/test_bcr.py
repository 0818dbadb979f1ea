import pytest
import torch
from torch.nn import functional

from ringtomo import InputError
from ringtomo.nets import ForwardNet, InverseNet
from ringtomo.nets.bcr import BCRNet
from ringtomo.nets.periodic import wrap
from tests.references.plain_net import PlainInverseNet


@pytest.mark.parametrize(("net", "count"), [(InverseNet, 684_811), (ForwardNet, 684_370)])
def test_the_default_nets_have_the_papers_size(net, count):
    assert sum(weight.numel() for weight in net().parameters()) == count


@pytest.mark.parametrize(
    ("n", "n_rho", "levels", "layers"),
    [(160, 80, 5, 5), (16, 8, 2, 4), (24, 7, 2, 5), (18, 6, 1, 1)],
)
def test_the_tuned_net_is_the_plain_one(n, n_rho, levels, layers):
    torch.manual_seed(0)
    tuned = InverseNet(n, n_rho, filter_layers=layers).double()
    for name, weight in tuned.named_parameters():
        if "bias" in name:  # zero biases would hide a leak at the padded edges
            torch.nn.init.normal_(weight, std=0.1)
    plain = PlainInverseNet(n, n_rho, levels=levels, filter_layers=layers).double()
    plain.copy_weights(tuned)
    delay, truth = torch.randn(2, n, n).double(), torch.randn(2, n, n_rho).double()
    torch.testing.assert_close(tuned(delay), plain(delay))
    for net in (tuned, plain):
        functional.mse_loss(net(delay), truth).backward()
    for ours, theirs in zip(tuned.parameters(), plain.parameters(), strict=True):
        torch.testing.assert_close(
            ours.grad.flatten(), theirs.grad.flatten(), rtol=1e-7, atol=1e-13
        )


@pytest.mark.parametrize("net", [InverseNet, ForwardNet])
def test_the_nets_turn_with_the_ring(net):
    model, given = net(32, 32, channels=4), torch.randn(1, 32, 32)
    torch.testing.assert_close(model(given.roll(8, 1)), model(given).roll(8, 1))


@pytest.mark.parametrize("width", [0, 2, 3, 5])
def test_wrapping_and_its_gradient(width):
    signal = torch.randn(2, 3, 2, dtype=torch.double, requires_grad=True)
    assert torch.equal(wrap(signal, width), signal.repeat(1, 5, 1)[:, 6 - width : 9 + width])
    assert torch.autograd.gradcheck(wrap, (signal, width))


def test_an_odd_ring_is_refused():
    with pytest.raises(InputError, match="even"):
        InverseNet(33, 8)


@pytest.mark.parametrize("n_layers", [1, 6])
def test_every_output_can_depend_on_every_source_at_any_sensor_count(n_layers):
    """With positive weights every path adds, so an output is zero only if none leads to it."""
    for n in range(16, 513, 2):
        net = BCRNet(n, 1, n_layers).double().requires_grad_(False)
        for name, weight in net.named_parameters():
            weight.fill_("weight" in name)
        # Sources one stride of the coarsest level apart are alike.
        pulses = torch.eye(n, dtype=torch.double)[: 2 ** len(net.down), :, None]
        assert (net(pulses) > 0).all(), n
