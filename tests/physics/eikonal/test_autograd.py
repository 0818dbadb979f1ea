import numpy as np
import pytest
import torch
from torch import func
from torch.autograd import forward_ad, functional

import ringtomo
from ringtomo import InputError
from ringtomo.autograd import linearised, to_cartesian, traveltimes
from ringtomo.physics.ring.geometry import polar_points, ring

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
        (torch.ones(N), ring(4), "shape"),
        (torch.ones(0, N, N), ring(4), "shape"),
        (-torch.ones(N, N), ring(4), "above zero"),
        (torch.ones(N, N), torch.zeros(2, 2, requires_grad=True), "detach"),
    ],
)
def test_bad_input(slowness, points, message):
    with pytest.raises(InputError, match=message):
        traveltimes(slowness, points)


def dual(f, x, v):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(f(forward_ad.make_dual(x, v))).tangent


def backward(f, x, v):
    f(x := x.clone().requires_grad_()).backward()
    return x.grad @ v


def unrolled(f, x, v):
    """Through a step of descent, whose own gradient is then differentiated."""
    (slope,) = torch.autograd.grad(f(x := x.clone().requires_grad_()), x, create_graph=True)
    return torch.autograd.grad(f(x - 0.1 * slope), x)[0] @ v


FIRST = {
    "backward": backward,
    "dual numbers": dual,
    "functional.jvp": lambda f, x, v: functional.jvp(f, x, v)[1],
    "functional.vjp": lambda f, x, v: functional.vjp(f, x)[1] @ v,
    "functional.jacobian": lambda f, x, v: functional.jacobian(f, x) @ v,
    "grad": lambda f, x, v: func.grad(f)(x) @ v,
    "jvp": lambda f, x, v: func.jvp(f, (x,), (v,))[1],
    "vjp": lambda f, x, v: func.vjp(f, x)[1](x.new_ones(()))[0] @ v,
    "jacrev": lambda f, x, v: func.jacrev(f)(x) @ v,
    "jacfwd": lambda f, x, v: func.jacfwd(f)(x) @ v,
    "vmap of grad": lambda f, x, v: func.vmap(func.grad(f))(torch.stack([2 * x, x]))[1] @ v,
    "grad of vmap": lambda f, x, v: (
        func.grad(lambda y: func.vmap(f, 1)(y)[1])(torch.stack([2 * x, x], 1))[:, 1] @ v
    ),
    "jvp of vmap": lambda f, x, v: func.jvp(func.vmap(f), (x[None],), (v[None],))[1][0],
}
SECOND = {
    "create_graph": unrolled,
    "functional.hvp": lambda f, x, v: functional.hvp(f, x, v),
    "functional.vhp": lambda f, x, v: functional.vhp(f, x, v),
    "functional.hessian": lambda f, x, v: functional.hessian(f, x),
    "grad of dual": lambda f, x, v: dual(f, x.clone().requires_grad_(), v).backward(),
    "hessian": lambda f, x, v: func.hessian(f)(x),
    "jacrev of jacrev": lambda f, x, v: func.jacrev(func.jacrev(f))(x),
    "jacrev of jacfwd": lambda f, x, v: func.jacrev(func.jacfwd(f))(x),
    "jacfwd of jacfwd": lambda f, x, v: func.jacfwd(func.jacfwd(f))(x),
}


@pytest.fixture
def problem(media):
    """A loss of two numbers, through an oblong batch of two leading dimensions; a place; a way."""

    def loss(scales):
        slowness = (media ** scales[:, None, None])[None, :, :, :24]
        return traveltimes(slowness, 0.7 * ring(6), "factored").square().sum()

    return loss, torch.tensor([1.0, 0.7]).double(), torch.tensor([0.6, -1.0]).double()


@pytest.mark.parametrize("way", FIRST)
def test_each_first_derivative_agrees_with_finite_differences(way, problem):
    f, x, v = problem
    expected = (f(x + 0.01 * v) - f(x - 0.01 * v)) / 0.02
    assert FIRST[way](f, x, v).item() == pytest.approx(expected.item(), rel=5e-3)


@pytest.mark.parametrize("way", SECOND)
def test_each_second_derivative_raises(way, problem):
    with pytest.raises(NotImplementedError, match="no second derivative"):
        SECOND[way](*problem)


def test_steps_with_the_linearised_operator_are_differentiable(media):
    forward, adjoint = linearised(media, ring(8))
    observed = traveltimes(media**1.2, ring(8)) - traveltimes(media, ring(8))

    def loss(rate):
        change = torch.zeros(N, N).double()  # which broadcasts over the batch
        for _ in range(3):
            change = change + rate * adjoint(observed - forward(change))
        return (forward(change) - observed).square().sum()

    rate = torch.tensor(1.0).double().requires_grad_()
    assert torch.autograd.gradcheck(loss, rate, eps=1e-2, atol=0, rtol=2e-3, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(loss, rate, eps=1e-2, atol=0, rtol=5e-3)
    with pytest.raises(NotImplementedError, match="detached"):
        linearised(media.requires_grad_(), ring(8)).A(media).sum().backward()


def test_a_polar_field_reaches_the_solvers_grid_with_its_gradient():
    x, y = np.moveaxis(polar_points(64, 32), -1, 0)
    found = to_cartesian(torch.tensor(np.stack([x, y])), 21).numpy()
    wanted = np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2, indexing="ij"))
    inside = (np.hypot(*wanted) < 0.98) & (np.hypot(*wanted) > 0.02)
    np.testing.assert_allclose(found[:, inside], wanted[:, inside], atol=2e-3)
    small = torch.rand(8, 4, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda polar: to_cartesian(polar, 5), small)
