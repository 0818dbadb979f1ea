"""The LightningModules: an inverse net, a forward net and FBP, over one base."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from matplotlib.figure import Figure
from torch import Tensor
from torch.optim import Optimizer

from ringtomo.data.batches import Batch, Batches
from ringtomo.data.modules import RingDataModule
from ringtomo.errors import InputError, check_choice
from ringtomo.nets import FilteredBackProjection, checkpoint
from ringtomo.nets.model import Model
from ringtomo.plots.disks import comparison
from ringtomo.training import metrics
from ringtomo.training.optimizers import OPTIMIZERS

_CALIBRATION_BATCHES = 8  # enough samples to settle a scale or an ε
_EPSILONS = np.logspace(-7, 1, 17)
_N_SHOWN = 4


@dataclass(frozen=True)
class Recipe:
    """How a net is trained. ``scale`` brings its input and output to unit variance."""

    optimizer: str = "nadam"
    loss: str = "mse"
    scale: bool = True

    def __post_init__(self) -> None:
        check_choice("model.optimizer", self.optimizer, OPTIMIZERS)
        check_choice("model.loss", self.loss, metrics.LOSSES)


class RingModule(LightningModule):
    """Trains a `Model`, and owns its metrics and images.

    ``shown`` holds the first few samples of each split last evaluated, with the answers to them.
    """

    def __init__(self, model: Model, recipe: Recipe) -> None:
        super().__init__()
        self.model, self.recipe = model, recipe
        self.shown: dict[str, dict[str, np.ndarray]] = {}
        self._means = metrics.Means()

    def given_and_truth(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The model's input, and what it should answer."""
        raise NotImplementedError

    def truth_scale(self) -> Tensor:
        """The answers' scale. Losses are taken in this unit, so that no contrast is special."""
        raise NotImplementedError

    def baselines(self, given: Tensor) -> dict[str, Tensor]:
        """Other methods' answers, to be scored beside the model's."""
        return {}

    def figure(self, prefix: str) -> Figure:
        """The picture of ``shown[prefix]``."""
        raise NotImplementedError

    def calibrate(self, data: RingDataModule) -> None:
        """Take from the data what is not learned by descent. Every rank gets the same values."""
        delay, perturbation = _head(data.batches("train"))
        if not metrics.has_range(perturbation).any() or not delay.any():
            raise InputError("The training samples are uniform or have no delay; check the data.")
        if self.recipe.scale:
            self.model.delay_scale.fill_(delay.std())
            self.model.perturbation_scale.fill_(perturbation.std())
        contrast = float(perturbation.min()), float(perturbation.max())
        self.model.card = replace(self.model.card, contrast=contrast)

    def forward(self, given: Tensor) -> Tensor:
        return self.model(given)

    def configure_optimizers(self) -> Optimizer | None:
        return OPTIMIZERS[self.recipe.optimizer](self.parameters())

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor | None:
        given, truth = self.given_and_truth(batch)
        scale = self.truth_scale()
        losses = metrics.LOSSES[self.recipe.loss](self._answer(given, truth) / scale, truth / scale)
        # DDP averages over ranks; this makes that the mean over the global batch, however split.
        loss = (losses * batch.counts).sum() * (self.trainer.world_size / batch.size)
        self.log("train/loss", loss, prog_bar=True, batch_size=batch.size)
        return loss

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._evaluate("val", batch, batch_idx)

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        prefixes = list(self.trainer.datamodule.tests)  # type: ignore[attr-defined]
        self._evaluate(prefixes[dataloader_idx], batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        for name, mean in self._means.pop().items():
            self.log(name, mean, prog_bar=name == "val/psnr")

    def on_test_epoch_end(self) -> None:
        self.log_dict(self._means.pop())

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        content.update(checkpoint.header(self.model.card))

    def _answer(self, given: Tensor, truth: Tensor) -> Tensor:
        answer = self.model(given)
        if answer.shape != truth.shape:
            raise InputError(
                f"{self.model.card.net_class} returned shape {tuple(answer.shape)}; "
                f"make it return {tuple(truth.shape)}."
            )
        return answer

    def _evaluate(self, prefix: str, batch: Batch, batch_idx: int) -> None:
        given, truth = self.given_and_truth(batch)
        with torch.autocast(self.device.type, enabled=False):  # score what `load_model` gives
            answer = self._answer(given, truth)
            others = self.baselines(given) if prefix != "val" or batch_idx == 0 else {}
        scale = self.truth_scale()
        scores = {
            "psnr": metrics.psnr(answer, truth),
            "relative_error": metrics.relative_error(answer, truth),
            "loss": metrics.LOSSES[self.recipe.loss](answer / scale, truth / scale),
        }
        if prefix != "val":
            for name, other in (others | {"zero": torch.zeros_like(truth)}).items():
                scores[f"psnr_{name}"] = metrics.psnr(other, truth)
                scores[f"relative_error_{name}"] = metrics.relative_error(other, truth)
        counted = (batch.counts > 0) & metrics.has_range(truth)
        for name, score in scores.items():
            self._means.update(f"{prefix}/{name}", score, counted)
        if batch_idx == 0:
            arrays = {"given": given, "truth": truth, "answer": answer, **others}
            self.shown[prefix] = {k: v[:_N_SHOWN].float().cpu().numpy() for k, v in arrays.items()}


class InverseModule(RingModule):
    """Delays to perturbation, scored beside filtered back-projection."""

    def __init__(self, model: Model, recipe: Recipe) -> None:
        super().__init__(model, recipe)
        ring = model.card.simulator
        fbp = FilteredBackProjection(ring.n_sensors, ring.n_rho, ring.background)
        # In a tuple, to keep it out of the checkpoint, the optimiser and DDP.
        self._baseline = (fbp.requires_grad_(False),)

    def given_and_truth(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return batch.delay, batch.perturbation

    def truth_scale(self) -> Tensor:
        return self.model.perturbation_scale

    def baselines(self, given: Tensor) -> dict[str, Tensor]:
        fbp = self._baseline[0].to(given.device)
        fbp.epsilon.fill_(self.model.card.fbp_epsilon or float("nan"))
        return {"fbp": fbp(given.float())}

    def calibrate(self, data: RingDataModule) -> None:
        super().calibrate(data)
        (fbp,), (delay, truth) = self._baseline, _head(data.batches("val"))

        def score(epsilon: float) -> float:
            fbp.epsilon.fill_(epsilon)
            return float(metrics.psnr(fbp(delay), truth)[metrics.has_range(truth)].mean())

        self.model.card = replace(self.model.card, fbp_epsilon=float(max(_EPSILONS, key=score)))

    def figure(self, prefix: str) -> Figure:
        shown = self.shown[prefix]
        answers = {"FBP": shown["fbp"]}
        if not isinstance(self.model.net, FilteredBackProjection):
            answers["net"] = shown["answer"]
        truth = torch.from_numpy(shown["truth"])
        captions = {
            title: [f"{score:.1f} dB" for score in metrics.psnr(torch.from_numpy(answer), truth)]
            for title, answer in answers.items()
        }
        columns = {"truth": shown["truth"], **answers, "error": shown["answer"] - shown["truth"]}
        return comparison({"data": shown["given"]}, columns, captions)


class FBPModule(InverseModule):
    """Filtered back-projection. It fits by choosing ε on validation data, and takes no steps."""

    def __init__(self, model: Model, recipe: Recipe) -> None:
        super().__init__(model, replace(recipe, scale=False))
        self.automatic_optimization = False

    def calibrate(self, data: RingDataModule) -> None:
        super().calibrate(data)
        self.model.net.load_state_dict({"epsilon": torch.tensor(self.model.card.fbp_epsilon)})

    def configure_optimizers(self) -> None:
        return None

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        return None


class ForwardModule(RingModule):
    """Perturbation to delays: a learned stand-in for the solver."""

    def given_and_truth(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return batch.perturbation, batch.delay

    def truth_scale(self) -> Tensor:
        return self.model.delay_scale

    def figure(self, prefix: str) -> Figure:
        given, truth, answer = (self.shown[prefix][key] for key in ("given", "truth", "answer"))
        errors = metrics.relative_error(torch.from_numpy(answer), torch.from_numpy(truth))
        return comparison(
            {"solver": truth, "net": answer, "error": answer - truth},
            {"medium": given},
            {"error": [f"relative error {error:.2f}" for error in errors]},
            delays_first=False,
        )


def module_for(model: Model, recipe: Recipe) -> RingModule:
    """The LightningModule that suits the model."""
    if model.card.task == "forward":
        return ForwardModule(model, recipe)
    is_fbp = isinstance(model.net, FilteredBackProjection)
    return (FBPModule if is_fbp else InverseModule)(model, recipe)


def _head(batches: Batches) -> tuple[Tensor, Tensor]:
    """The delays and perturbations of the first few batches."""
    head = list(islice(batches.loader(), _CALIBRATION_BATCHES))
    return torch.cat([b.delay for b in head]), torch.cat([b.perturbation for b in head])
