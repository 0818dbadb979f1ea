import pytest
import torch

from ringtomo.training import metrics
from ringtomo.training.optimizers import Muon, orthogonalise


def test_psnr_uses_each_samples_own_range():
    truth = torch.tensor([[[0.0, 1.0]], [[-5.0, 5.0]]])
    assert metrics.psnr(truth + 0.1, truth).tolist() == pytest.approx([20, 40], abs=1e-3)
    assert metrics.relative_error(1.5 * truth, truth).tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("shape", [(12, 40), (40, 12)])
def test_orthogonalising_evens_the_singular_values_and_keeps_the_directions(shape):
    torch.manual_seed(0)
    matrix = torch.randn(2, *shape) * torch.logspace(0, 1, shape[1])
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    core = left.mT @ orthogonalise(matrix) @ right.mT
    assert (core - torch.eye(12)).abs().max() < 0.35


def test_muon_steps_as_pytorchs_does_on_a_matrix():
    torch.manual_seed(0)
    ours, theirs = (torch.nn.Parameter(torch.ones(16, 24)) for _ in range(2))
    reference = torch.optim.Muon([theirs], 0.01, weight_decay=0.02, adjust_lr_fn="match_rms_adamw")
    muon = Muon([ours], 0.01)
    for _ in range(3):
        ours.grad = torch.randn(16, 24)
        theirs.grad = ours.grad.clone()
        muon.step()
        reference.step()
    assert (ours - theirs).norm() < 0.05 * (theirs - 1).norm()


def test_muon_fits_a_convolution_and_its_bias():
    torch.manual_seed(0)
    teacher, student = torch.nn.Conv1d(8, 8, 3), torch.nn.Conv1d(8, 8, 3)
    muon, signal = Muon(student.parameters(), weight_decay=0), torch.randn(16, 8, 20)
    for rate in torch.linspace(0.03, 0, 300).tolist():
        muon.param_groups[0]["lr"] = rate
        muon.zero_grad()
        (student(signal) - teacher(signal).detach()).square().mean().backward()
        muon.step()
    torch.testing.assert_close(student.state_dict(), teacher.state_dict(), atol=5e-3, rtol=0)


def test_muon_fits_complex_weights():
    torch.manual_seed(0)
    shapes = (12, 16, 3), (4,)
    wanted = [torch.randn(shape, dtype=torch.cfloat) for shape in shapes]
    weights = [torch.nn.Parameter(torch.zeros_like(one)) for one in wanted]
    muon = Muon(weights, weight_decay=0)
    for rate in torch.linspace(0.3, 0, 300).tolist():
        muon.param_groups[0]["lr"] = rate
        muon.zero_grad()
        sum((a - b).abs().square().sum() for a, b in zip(weights, wanted, strict=True)).backward()
        muon.step()
    torch.testing.assert_close(weights, wanted, atol=0.02, rtol=0)
