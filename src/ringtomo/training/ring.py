"""The LightningModules of the ideal ring: an inverse net, a forward net and FBP."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from itertools import islice
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.ring import RingBatch
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets import FilteredBackProjection
from ringtomo.nets.encoders.base import Answer
from ringtomo.nets.model import Model
from ringtomo.physics.instrument import Noise
from ringtomo.plots.disks import comparison
from ringtomo.training import metrics
from ringtomo.training.imaging import PERTURBATION_SCORES, PICTURE_SCORES, Drawn, ImagingModule
from ringtomo.training.scoreboard import Scores

_EPSILONS = np.logspace(-7, 1, 17)
_N_PICTURED = 4
_HEAD = 8  # batches: enough samples to settle a scale


class RingModule(ImagingModule):
    """What the three share. Each takes batches of ``(anomaly, perturbation)`` from any loader.

    Losses are taken at unit variance, so that no contrast is special.
    """

    model: Any  # with the ring's scales
    usual_encoder = "ring"
    headline: ClassVar = PERTURBATION_SCORES
    mode = "max"
    baselines = MappingProxyType({"zero": "all-zero"})

    def __init__(self, model: Model, *args: Any, **kwargs: Any) -> None:
        super().__init__(model, *args, **kwargs)
        if model.card.encoder != "ring":
            raise InputError(
                f"{type(self).__name__} is for the ideal ring, and this net or these samples are "
                "not; choose the model and the simulator of one experiment."
            )

    def given(self, batch: Batch) -> RingBatch:
        if not (isinstance(batch.shown, list | tuple) and len(batch.shown) == 2):
            raise InputError(f"{type(self).__name__} takes batches of (anomaly, perturbation).")
        return RingBatch(*(array.to(self.model.delay_scale.dtype) for array in batch.shown))

    def given_and_truth(self, shown: RingBatch) -> tuple[Tensor, Tensor]:
        """The model's input, and what it should answer."""
        return shown[::-1] if self.task == "forward" else shown

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        """Other methods' answers, to be scored and drawn beside the model's."""
        return {}

    def answer(self, shown: RingBatch) -> tuple[Answer, Tensor]:
        given, truth = self.given_and_truth(shown)
        prediction = self.model.with_interval(given)
        if prediction.values.shape != truth.shape:
            raise InputError(
                f"{self.model.card.net_class} returned shape {tuple(prediction.values.shape)}; "
                f"make it return {tuple(truth.shape)}."
            )
        return prediction, truth

    def losses(self, prediction: Answer, truth: Tensor) -> Tensor:
        scale = self.model.delay_scale if self.task == "forward" else self.model.perturbation_scale
        return self.loss(prediction.values / scale, truth / scale)

    def training_losses(self, shown: RingBatch) -> Tensor:
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, *self.given_and_truth(shown))
        return super().training_losses(shown)

    def scores(self, shown: RingBatch, prediction: Answer, truth: Tensor, split: str) -> Scores:
        scores = metrics.accuracy(prediction.values, truth)
        if split == "val":
            return scores
        others = self.other_answers(self.given_and_truth(shown)[0]) | {"zero": 0 * truth}
        for method, answer in others.items():
            scores |= {f"{k}_{method}": v for k, v in metrics.accuracy(answer, truth).items()}
        return scores

    def kept_arrays(self, shown: RingBatch, prediction: Answer) -> dict[str, Tensor]:
        ends = zip(("low", "high"), prediction.bounds(), strict=False)
        return {"answer": prediction.values, **dict(ends)}

    def examples(self, shown: RingBatch, prediction: Answer, truth: Tensor) -> dict[str, Tensor]:
        given = self.given_and_truth(shown)[0][:_N_PICTURED]
        arrays = {"given": given, "truth": truth, **self.kept_arrays(shown, prediction)}
        arrays |= self.other_answers(given)
        return {name: array[:_N_PICTURED].float() for name, array in arrays.items()}

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        self.calibrate_on(self._head(data.batches("train")), self._head(data.batches("val")))

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        """Take the scales and the contrast from the first samples of training."""
        anomaly, perturbation = train
        if not metrics.has_range(perturbation).any() or not anomaly.any():
            raise InputError("The training samples are uniform or have no anomaly; check the data.")
        if self.scale and self.learns and self.global_step == 0:
            self.model.delay_scale.fill_(anomaly.std())
            self.model.perturbation_scale.fill_(perturbation.std())
        contrast = float(perturbation.min()), float(perturbation.max())
        self.model.card = replace(self.model.card, contrast=contrast)

    def on_train_start(self) -> None:
        """Plain loaders can be read only now. All ranks calibrate on the first one's samples."""
        super().on_train_start()
        if self.our_data is None:
            train: Any = self.trainer.train_dataloader
            val = self.trainer.val_dataloaders
            val = val[0] if isinstance(val, list | tuple) else val
            heads = self._head(train), self._head(train if val is None else val)
            self.calibrate_on(*self.trainer.strategy.broadcast(heads))
            self.trainer.should_stop |= not self.learns

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """The model's answers. A batch may also be its input alone."""
        if isinstance(batch, Batch):
            return super().predict_step(batch, batch_idx).values[batch.counts > 0]
        arrays = [batch] if isinstance(batch, Tensor) else list(batch)
        given = arrays[-1] if self.task == "forward" else arrays[0]
        with self.model.answering():
            return self.model(given)

    def _head(self, loader: Iterable[Any]) -> RingBatch:
        """A loader's first few batches as one, on the CPU."""
        shown = [b.finished().shown if isinstance(b, Batch) else b for b in islice(loader, _HEAD)]
        if not all(isinstance(batch, list | tuple) and len(batch) == 2 for batch in shown):
            raise InputError(f"{type(self).__name__} takes batches of (anomaly, perturbation).")
        return RingBatch(*(torch.cat(arrays).cpu() for arrays in zip(*shown, strict=True)))


class InverseModule(RingModule):
    """Anomalies to perturbation, scored beside filtered back-projection.

    It takes the arguments of `TaskModule`. For each test set of our data modules, FBP's ε is chosen
    anew on that set's own validation samples.
    """

    task = "inverse"
    headline: ClassVar = PERTURBATION_SCORES | PICTURE_SCORES
    baselines = MappingProxyType({"fbp": "FBP", "zero": "all-zero"})
    tuning_samples = 64

    def __init__(self, model: Model, *args: Any, **kwargs: Any) -> None:
        super().__init__(model, *args, **kwargs)
        ring = model.card.simulator
        fbp = FilteredBackProjection(ring.n_sensors, ring.n_rho, ring.background)
        # In a tuple, to keep it out of the checkpoint, the optimiser and DDP.
        self._baseline = (fbp.requires_grad_(False),)
        self._epsilons: dict[str, float | None] = {}  # of each test set

    @property
    def epsilon(self) -> float | None:
        """FBP's ε for the current set, if there is a fair one."""
        return self._epsilons.get(self.current_set, self.model.card.fbp_epsilon)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        tests = self.our_data.tests if self.our_data and stage == "test" else {}
        self._epsilons = {name: self._epsilon_for(data) for name, data in tests.items()}

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        return {} if self.epsilon is None else {"fbp": self._fbp(given, self.epsilon)}

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        super().calibrate_on(train, val)
        self.model.card = replace(self.model.card, fbp_epsilon=self._best_epsilon(val))

    def drawn(self, cases: list[Case], prediction: Answer) -> list[Drawn]:
        fields = torch.stack([prediction.values, *prediction.bounds()], dim=1)[: len(cases)]
        drawn = []
        for case, own in zip(cases, fields.float().numpy(force=True), strict=True):
            medium, *bounds = map(case.simulator.medium, own)  # type: ignore[attr-defined]
            drawn.append(Drawn(medium, bounds=tuple(bounds)))
        return drawn

    def facts(self) -> dict[str, Any]:
        epsilons = {"test": self.model.card.fbp_epsilon} | self._epsilons
        named = {name.replace("test", "fbp_epsilon", 1): value for name, value in epsilons.items()}
        return super().facts() | {name: value for name, value in named.items() if value}

    def _epsilon_for(self, data: DataModule) -> float | None:
        """With no validation samples, training's holds only if the noise is the same."""
        if "val" in data.splits:
            return self._best_epsilon(self._head(islice(data.batches("val"), 2)))
        is_alike = astuple(getattr(data.showing, "faults", Noise())) == astuple(
            self.model.card.noise
        )
        return self.model.card.fbp_epsilon if is_alike else None

    def _best_epsilon(self, val: RingBatch) -> float:
        anomaly, truth = (array[: self.tuning_samples] for array in val)

        def score(epsilon: float) -> float:
            scores = metrics.psnr(self._fbp(anomaly, epsilon), truth)
            return float(scores[metrics.has_range(truth)].mean())

        return float(max(_EPSILONS, key=score))

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        truth, answers = examples["truth"], {"FBP": examples["fbp"]} if "fbp" in examples else {}
        answers["net" if self.learns else "FBP"] = examples["answer"]
        captions = {
            title: [f"{s:.1f} dB" for s in metrics.psnr(*map(torch.from_numpy, (answer, truth)))]
            for title, answer in answers.items()
        }
        columns = {"truth": truth, **answers, "error": examples["answer"] - truth}
        if "low" in examples:
            columns["90% interval, ±"] = examples["high"] - examples["answer"]
        return comparison({"data": examples["given"]}, columns, captions)

    def _fbp(self, anomaly: Tensor, epsilon: float) -> Tensor:
        fbp = self._baseline[0].to(anomaly.device)
        fbp.epsilon.fill_(epsilon)
        return fbp(anomaly.float())


class FBPModule(InverseModule):
    """Filtered back-projection. It fits by choosing ε on validation data, and takes no steps."""

    learns = False
    title = "FBP"
    baselines = MappingProxyType({"zero": "all-zero"})

    def answer(self, shown: RingBatch) -> tuple[Answer, Tensor]:
        if self.epsilon is None:
            return super().answer(shown)
        return Answer(self._fbp(shown.anomaly, self.epsilon).to(shown.anomaly)), shown.perturbation

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        super().calibrate_on(train, val)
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
