import numpy as np
import pytest
import torch

import ringtomo
from ringtomo import InputError
from ringtomo.autograd import traveltimes
from ringtomo.physics.ring.geometry import ring

N = 32


@pytest.fixture
def media():
    x = torch.linspace(-1, 1, N, dtype=torch.float64)
    return torch.stack([1 + 0.2 * torch.cos(k * x[:, None] + 2 * x + 1) for k in (1, 3)])


def test_gradient_matches_finite_differences(media, sensors, scheme):
    def loss(scales):
        return traveltimes(media ** scales[:, None, None], sensors, scheme).square().mean()

    scales = torch.tensor([1.0, 0.7], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(loss, scales, eps=1e-2, atol=0, rtol=5e-3)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_keeps_type_and_matches_numpy(media, notched, dtype):
    slowness = media[0].to(dtype).requires_grad_()
    options = {"receivers": notched[:3], "outline": notched}
    times = traveltimes(slowness, torch.tensor(notched), "factored", **options)
    times.sum().backward()
    assert times.dtype == slowness.grad.dtype == dtype
    expected = ringtomo.traveltimes(
        slowness.detach().double().numpy(), notched, "factored", **options
    )
    torch.testing.assert_close(times, torch.tensor(expected, dtype=dtype))


def test_descent_recovers_a_medium(media):
    observed = traveltimes(media[0], ring(16), "factored")
    slowness = torch.ones_like(media[0], requires_grad=True)
    optimiser, losses = torch.optim.Adam([slowness], lr=0.01), []
    for _ in range(40):
        optimiser.zero_grad()
        loss = (traveltimes(slowness, ring(16), "factored") - observed).square().mean()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses[-1] < 0.03 * losses[0]


def test_an_overflow_reaches_the_gradient(media):
    (traveltimes(media.requires_grad_(), ring(4)) * np.inf).sum().backward()
    assert media.grad.isnan().all()


@pytest.mark.parametrize(
    ("slowness", "points", "message"),
    [
        (np.ones((N, N)), ring(4), "tensor"),
        (torch.ones(N, N + 1), ring(4), "shape"),
        (torch.ones(0, N, N), ring(4), "shape"),
        (-torch.ones(N, N), ring(4), "above zero"),
        (torch.ones(N, N), torch.zeros(2, 2, requires_grad=True), "detach"),
    ],
)
def test_bad_input(slowness, points, message):
    with pytest.raises(InputError, match=message):
        traveltimes(slowness, points)
