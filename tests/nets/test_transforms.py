"""The shipped nets under each way of differentiating, and the plain forms that this takes."""

import pytest
import torch
from torch import func

from ringtomo import Population, load_model, new_model
from ringtomo.nets import InverseNet, fused, portable
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator


@pytest.mark.parametrize("name", ["bcr-mixture", "unet-mixture", "unet-general"])
def test_a_shipped_nets_derivatives_are_finite_and_agree(name):
    model = load_model(f"pretrained:{name}", views=1).requires_grad_(False)
    given = torch.tensor(
        Population(model.card.simulator, Ellipses()).simulate("test", [0])["delay"]
    )
    way = torch.randn(given.shape, generator=torch.manual_seed(0))

    def size(anomalies):
        return model(anomalies).square().mean()

    noisy = given + 1e-3 * way.mT  # with none, its estimate of the noise is all rounding
    for anomalies in 0 * given, given, noisy:
        (slope,) = torch.autograd.grad(size(anomalies.requires_grad_()), anomalies)
        assert slope.isfinite().all()
    # In single precision, rounding decides which branch a maximum or a median takes.
    model, given, way = model.double(), noisy.detach().double(), way.double()
    (slope,) = torch.autograd.grad(size(given.requires_grad_()), given)
    given, bound = given.detach(), 1e-4 * slope.norm()
    assert (func.vmap(func.grad(size))(given[None])[0] - slope).norm() < bound
    assert abs(func.jvp(size, (given,), (way,))[1] - (slope * way).sum()) < bound


def test_so_do_those_of_a_batch_that_the_fused_kernels_would_take():
    model, given = (
        new_model(InverseNet, Simulator(16, 8, 32)),
        torch.randn(fused.FEWEST_SAMPLES, 16, 16),
    )
    (slope,) = torch.autograd.grad(model(given.requires_grad_()).sum(), given)
    torch.testing.assert_close(
        func.jacrev(lambda x: model(x).sum())(given), slope, atol=1e-3, rtol=1e-3
    )


def test_each_plain_form_is_its_fast_one(monkeypatch):
    torch.manual_seed(0)
    images, rows = torch.randn(2, 6, 6), torch.randint(6, (5, 3))
    calls = [
        (portable.hartley, images),
        (portable.median, images[0]),
        (portable.sample_bilinear, images, 2.4 * torch.rand(4, 3, 2) - 1.2),
        (portable.weighted_rows, images[0], rows, torch.rand(5, 3)),
    ]
    fast = [call(*given) for call, *given in calls]
    monkeypatch.setattr(portable, "is_transformed", lambda: True)
    torch.testing.assert_close([call(*given) for call, *given in calls], fast)
