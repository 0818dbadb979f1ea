"""The LightningModules of the ideal ring: an inverse net, a forward net and FBP."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from ringtomo.data.modules import DataModule
from ringtomo.data.ring import RingBatch
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets import FilteredBackProjection
from ringtomo.nets.model import Model
from ringtomo.plots.disks import comparison
from ringtomo.training import metrics
from ringtomo.training.imaging import PERTURBATION_SCORES, PICTURE_SCORES, Drawn, ImagingModule
from ringtomo.training.task import Scores

_EPSILONS = np.logspace(-7, 1, 17)
_N_PICTURED = 4


class RingModule(ImagingModule):
    """What the three share. Losses are taken at unit variance, so that no contrast is special."""

    model: Any  # with the ring's scales
    headline: ClassVar = PERTURBATION_SCORES
    mode = "max"
    baselines: ClassVar = {"zero": "all-zero"}

    def __init__(self, model: Model, *args: Any, **kwargs: Any) -> None:
        super().__init__(model, *args, **kwargs)
        if model.card.encoder != "ring":
            raise InputError(
                f"{type(self).__name__} is for the ideal ring, and these samples are not of one; "
                "choose the model and the simulator of one experiment."
            )

    def given_and_truth(self, shown: RingBatch) -> tuple[Tensor, Tensor]:
        """The model's input, and what it should answer."""
        return shown[::-1] if self.task == "forward" else shown

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        """Other methods' answers, to be scored and drawn beside the model's."""
        return {}

    def answer(self, shown: RingBatch) -> tuple[Tensor, Tensor]:
        given, truth = self.given_and_truth(shown)
        prediction = self.model(given)
        if prediction.shape != truth.shape:
            raise InputError(
                f"{self.model.card.net_class} returned shape {tuple(prediction.shape)}; "
                f"make it return {tuple(truth.shape)}."
            )
        return prediction, truth

    def losses(self, prediction: Tensor, truth: Tensor) -> Tensor:
        scale = self.model.delay_scale if self.task == "forward" else self.model.perturbation_scale
        return self.loss(prediction / scale, truth / scale)

    def scores(self, shown: RingBatch, prediction: Tensor, truth: Tensor, split: str) -> Scores:
        answers, scores, has_range = {"": prediction}, {}, metrics.has_range(truth)
        if split != "val":
            others = self.other_answers(self.given_and_truth(shown)[0])
            answers |= {f"_{k}": v for k, v in (others | {"zero": 0 * truth}).items()}
        for suffix, answer in answers.items():
            scores[f"psnr{suffix}"] = metrics.psnr(answer, truth), has_range
            scores[f"relative_error{suffix}"] = metrics.relative_error(answer, truth), has_range
        return scores

    def examples(self, shown: RingBatch, prediction: Tensor, truth: Tensor) -> dict[str, Tensor]:
        given = self.given_and_truth(shown)[0][:_N_PICTURED]
        arrays = {"given": given, "truth": truth, "answer": prediction, **self.other_answers(given)}
        return {name: array[:_N_PICTURED].float() for name, array in arrays.items()}

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        anomaly, perturbation = _head(data, "train")
        if not metrics.has_range(perturbation).any() or not anomaly.any():
            raise InputError("The training samples are uniform or have no anomaly; check the data.")
        if self.scale and self.learns:
            self.model.delay_scale.fill_(anomaly.std())
            self.model.perturbation_scale.fill_(perturbation.std())
        contrast = float(perturbation.min()), float(perturbation.max())
        self.model.card = replace(self.model.card, contrast=contrast)


class InverseModule(RingModule):
    """Anomalies to perturbation, scored beside filtered back-projection.

    It takes the arguments of `TaskModule`.
    """

    task = "inverse"
    headline: ClassVar = PERTURBATION_SCORES | PICTURE_SCORES
    baselines: ClassVar = {"fbp": "FBP", "zero": "all-zero"}

    def __init__(self, model: Model, *args: Any, **kwargs: Any) -> None:
        super().__init__(model, *args, **kwargs)
        ring = model.card.simulator
        fbp = FilteredBackProjection(ring.n_sensors, ring.n_rho, ring.background)
        # In a tuple, to keep it out of the checkpoint, the optimiser and DDP.
        self._baseline = (fbp.requires_grad_(False),)

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        return {"fbp": self._fbp(given, self.model.card.fbp_epsilon or float("nan"))}

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        anomaly, truth = _head(data, "val")

        def score(epsilon: float) -> float:
            scores = metrics.psnr(self._fbp(anomaly, epsilon), truth)
            return float(scores[metrics.has_range(truth)].mean())

        self.model.card = replace(self.model.card, fbp_epsilon=float(max(_EPSILONS, key=score)))

    def drawn(self, cases: list[Case], prediction: Tensor) -> list[Drawn]:
        answers = zip(cases, prediction.float().numpy(force=True), strict=False)
        return [Drawn(case.simulator.medium(answer)) for case, answer in answers]  # type: ignore[attr-defined]

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"fbp_epsilon": self.model.card.fbp_epsilon}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        truth, answers = examples["truth"], {"FBP": examples["fbp"]}
        if self.learns:
            answers["net"] = examples["answer"]
        captions = {
            title: [f"{s:.1f} dB" for s in metrics.psnr(*map(torch.from_numpy, (answer, truth)))]
            for title, answer in answers.items()
        }
        columns = {"truth": truth, **answers, "error": examples["answer"] - truth}
        return comparison({"data": examples["given"]}, columns, captions)

    def _fbp(self, anomaly: Tensor, epsilon: float) -> Tensor:
        fbp = self._baseline[0].to(anomaly.device)
        fbp.epsilon.fill_(epsilon)
        return fbp(anomaly.float())


class FBPModule(InverseModule):
    """Filtered back-projection. It fits by choosing ε on validation data, and takes no steps."""

    learns = False
    title = "FBP"
    baselines: ClassVar = {"zero": "all-zero"}

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        self.model.net.load_state_dict({"epsilon": torch.tensor(self.model.card.fbp_epsilon)})


class ForwardModule(RingModule):
    """Perturbation to anomalies: a learned stand-in for the solver.

    It takes the arguments of `TaskModule`.
    """

    task = "forward"

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        given, truth, answer = (examples[key] for key in ("given", "truth", "answer"))
        errors = metrics.relative_error(torch.from_numpy(answer), torch.from_numpy(truth))
        return comparison(
            {"solver": truth, "net": answer, "error": answer - truth},
            {"medium": given},
            {"error": [f"relative error {error:.2f}" for error in errors]},
            anomalies_first=False,
        )


def _head(data: DataModule, split: str) -> RingBatch:
    return RingBatch(*map(torch.cat, zip(*data.head(split), strict=True)))
