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
from ringtomo.data.modules import CALIBRATION_BATCHES, DataModule
from ringtomo.data.ring import RingBatch
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets import FilteredBackProjection
from ringtomo.nets.encoders.base import Answer
from ringtomo.nets.model import Model
from ringtomo.physics.instrument import Noise
from ringtomo.plots.disks import ring_comparison
from ringtomo.training import metrics
from ringtomo.training.imaging import (
    N_EXAMPLES,
    PERTURBATION_SCORES,
    PICTURE_SCORES,
    ImageEstimate,
    ImagingModule,
)
from ringtomo.training.scoreboard import Scores

_EPSILONS = np.logspace(-7, 1, 17)  # the dampings among which FBP's is chosen
# Each validation sample may cost a solve, so a test of few samples tunes ε on few.
_QUICK_TEST, _QUICK_TUNING = 128, 16


class RingModule(ImagingModule):
    """The base of the ideal ring's tasks, which take ``(anomaly, perturbation)`` batches.

    The batches may come from any loader. Losses are taken at unit variance, so that no contrast is
    special.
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
        """Return the anomalies and perturbations in ``batch``, a `Batch`, as a `RingBatch`.

        They are converted to the model's dtype.
        """
        if not (isinstance(batch.shown, list | tuple) and len(batch.shown) == 2):
            raise InputError(f"{type(self).__name__} takes batches of (anomaly, perturbation).")
        return RingBatch(*(array.to(self.model.delay_scale.dtype) for array in batch.shown))

    def input_and_target(self, shown: RingBatch) -> tuple[Tensor, Tensor]:
        """Return ``shown``, a `RingBatch`, as two tensors: the net's input and its target.

        They are the time anomalies (B, N, N) and the slowness perturbations (B, N, N_ρ), or the
        reverse for the forward task.
        """
        return shown[::-1] if self.task == "forward" else shown

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        """Return a dict of baseline methods' predictions for ``given``, the net's input tensor.

        By default the dict is empty, and ``given`` is not used.
        """
        return {}

    def answer(self, shown: RingBatch) -> tuple[Answer, Tensor]:
        """Run the model on ``shown``, a `RingBatch`; return (its `Answer`, the target tensor).

        The answer holds the predicted values, and the half-width of any 90% interval.
        """
        given, truth = self.input_and_target(shown)
        prediction = self.model.with_interval(given)
        if prediction.values.shape != truth.shape:
            raise InputError(
                f"{self.model.card.net_class} returned shape {tuple(prediction.values.shape)}; "
                f"make it return {tuple(truth.shape)}."
            )
        return prediction, truth

    def losses(self, prediction: Answer, truth: Tensor) -> Tensor:
        """Return the loss (B,) of ``prediction``, an `Answer`, against ``truth`` (B, ., .).

        Both are first divided by the scale of the model's output.
        """
        scale = self.model.delay_scale if self.task == "forward" else self.model.perturbation_scale
        return self.loss(prediction.values / scale, truth / scale)

    def training_losses(self, shown: RingBatch) -> Tensor:
        """Return the training loss of ``shown``, a `RingBatch`: per sample (B,), or their mean.

        It is the net's own ``training_loss`` if it has one.
        """
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, *self.input_and_target(shown))
        return super().training_losses(shown)

    def scores(self, shown: RingBatch, prediction: Answer, truth: Tensor, split: str) -> Scores:
        """Return a batch's ``psnr`` and ``relative_error`` in a dict, each as (values, mask) (B,).

        Args:
            shown: the batch's anomalies and perturbations.
            prediction, truth: the model's answer, and its target.
            split: the set's name. Any but ``val`` adds the baselines' scores, such as
                ``psnr_zero``.
        """
        scores = metrics.accuracy(prediction.values, truth)
        if split == "val":
            return scores
        given, _ = self.input_and_target(shown)
        others = self.other_answers(given) | {"zero": 0 * truth}
        for method, answer in others.items():
            scores |= {f"{k}_{method}": v for k, v in metrics.accuracy(answer, truth).items()}
        return scores

    def kept_arrays(self, shown: RingBatch, prediction: Answer) -> dict[str, Tensor]:
        """Return a dict of the tensors (B, ., .) in ``prediction``, the model's `Answer`.

        Its keys are ``answer``, and any 90% interval's ``low`` and ``high``. The batch's contents,
        ``shown``, are not used.
        """
        ends = zip(("low", "high"), prediction.bounds(), strict=False)
        return {"answer": prediction.values, **dict(ends)}

    def examples(self, shown: RingBatch, prediction: Answer, truth: Tensor) -> dict[str, Tensor]:
        """Return a dict of tensors to plot, of a batch's first few samples.

        It holds their input (``given``), ``truth`` and ``answer``, with any 90% interval's ends and
        the baselines' predictions.

        Args:
            shown: the batch's anomalies and perturbations, a `RingBatch`.
            prediction: the model's `Answer`.
            truth: the target tensor (B, ., .).
        """
        given = self.input_and_target(shown)[0][:N_EXAMPLES]
        arrays = {"given": given, "truth": truth, **self.kept_arrays(shown, prediction)}
        arrays |= self.other_answers(given)
        return {name: array[:N_EXAMPLES].float() for name, array in arrays.items()}

    def calibrate(self, data: DataModule) -> None:
        """Set the model's card and scales from ``data``, a data module.

        Its first training and validation batches are used.
        """
        super().calibrate(data)
        self.calibrate_on(
            self._first_batches(data.batches("train")), self._first_batches(data.batches("val"))
        )

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        """Set the model's scales and contrast range from ``train``, a batch of training samples.

        ``val``, a batch of validation samples, is for subclasses that tune on them.
        """
        anomaly, perturbation = train
        if not metrics.has_range(perturbation).any() or not anomaly.any():
            raise InputError("The training samples are uniform or have no anomaly; check the data.")
        if self.scale and self.learns and self.global_step == 0:
            self.model.delay_scale.fill_(anomaly.std())
            self.model.perturbation_scale.fill_(perturbation.std())
        contrast = float(perturbation.min()), float(perturbation.max())
        self.model.card = replace(self.model.card, contrast=contrast)

    def on_train_start(self) -> None:
        """Calibrate on a plain loader's first batches, which cannot be read any earlier.

        All ranks use the first rank's samples.
        """
        super().on_train_start()
        if self.our_data is None:
            train: Any = self.trainer.train_dataloader
            val = self.trainer.val_dataloaders
            val = val[0] if isinstance(val, list | tuple) else val
            heads = self._first_batches(train), self._first_batches(train if val is None else val)
            self.calibrate_on(*self.trainer.strategy.broadcast(heads))
            self.trainer.should_stop |= not self.learns

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """Return the tensor that the model predicts for a ``batch``.

        ``batch`` is a `Batch`, a pair of tensors (anomaly, perturbation), or the input tensor
        alone. ``batch_idx`` and ``dataloader_idx`` are not used.
        """
        if isinstance(batch, Batch):
            return super().predict_step(batch, batch_idx).values[batch.counts > 0]
        arrays = [batch] if isinstance(batch, Tensor) else list(batch)
        given = arrays[-1] if self.task == "forward" else arrays[0]
        with self.model.answering():
            return self.model(given)

    def _first_batches(self, loader: Iterable[Any]) -> RingBatch:
        """Join the first few batches of ``loader``, an iterable, into one `RingBatch` on the CPU.

        The result is a pair of tensors, (anomaly, perturbation).
        """
        shown = [
            item.finish_on_device().shown if isinstance(item, Batch) else item
            for item in islice(loader, CALIBRATION_BATCHES)
        ]
        if not all(isinstance(batch, list | tuple) and len(batch) == 2 for batch in shown):
            raise InputError(f"{type(self).__name__} takes batches of (anomaly, perturbation).")
        return RingBatch(*(torch.cat(arrays).cpu() for arrays in zip(*shown, strict=True)))


class InverseModule(RingModule):
    """Trains a net to turn anomalies into perturbations, and scores it beside FBP.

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
        """Filtered back-projection's damping ε for the current set, or None if none is fair."""
        return self._epsilons.get(self.current_set, self.model.card.fbp_epsilon)

    def setup(self, stage: str) -> None:
        """Set up for Lightning's ``stage``, and for a test tune the baseline on each test set.

        What is tuned is the damping ε of filtered back-projection.
        """
        super().setup(stage)
        tests = self.our_data.tests if self.our_data and stage == "test" else {}
        self._epsilons = {name: self._epsilon_for(data) for name, data in tests.items()}

    def other_answers(self, given: Tensor) -> dict[str, Tensor]:
        """Return a dict of the filtered back-projection of the time anomalies in ``given``.

        ``given`` is a tensor (B, N, N). The dict's one key is ``fbp``, with a tensor (B, N, N_ρ).
        The dict is empty if the current set has no fair damping ε.
        """
        return {} if self.epsilon is None else {"fbp": self._fbp(given, self.epsilon)}

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        """Calibrate the model on ``train`` and ``val``, each a `RingBatch` of samples.

        The training samples set the model's scales and contrast range. The validation samples set
        the damping ε of its baseline, filtered back-projection.
        """
        super().calibrate_on(train, val)
        self.model.card = replace(self.model.card, fbp_epsilon=self._best_epsilon(val))

    def estimates_for(self, cases: list[Case], prediction: Answer) -> list[ImageEstimate]:
        """Convert a batch's ``prediction``, an `Answer`, to a list of `ImageEstimate`.

        There is one for each of ``cases``, the batch's first simulated scans. An estimate holds the
        whole slowness on a square grid, with any 90% interval.
        """
        fields = torch.stack([prediction.values, *prediction.bounds()], dim=1)[: len(cases)]
        estimates = []
        for case, case_fields in zip(cases, fields.float().numpy(force=True), strict=True):
            medium, *bounds = map(case.simulator.medium, case_fields)  # type: ignore[attr-defined]
            estimates.append(ImageEstimate(medium, bounds=tuple(bounds)))
        return estimates

    def facts(self) -> dict[str, Any]:
        """Return a dict of the model's count of parameters, and each test set's ``fbp_epsilon``.

        That is the damping of filtered back-projection. They go into ``metrics.json``.
        """
        epsilons = {"test": self.model.card.fbp_epsilon} | self._epsilons
        named = {name.replace("test", "fbp_epsilon", 1): value for name, value in epsilons.items()}
        return super().facts() | {name: value for name, value in named.items() if value}

    def _epsilon_for(self, data: DataModule) -> float | None:
        """Return filtered back-projection's damping ε, tuned on the data module ``data``.

        Its validation set is used. With no such set, the result is training's ε if the noise is the
        same, and otherwise None.
        """
        if "val" in data.splits:
            batches = data.batches("val")
            if len(data.splits["test"]) < _QUICK_TEST:
                batches = replace(batches, batch_size=_QUICK_TUNING // 2)
            return self._best_epsilon(self._first_batches(islice(batches, 2)))
        noise = getattr(data.showing, "faults", Noise())
        is_alike = astuple(noise) == astuple(self.model.card.noise)
        return self.model.card.fbp_epsilon if is_alike else None

    def _best_epsilon(self, val: RingBatch) -> float:
        """Return filtered back-projection's best damping ε, by the mean PSNR on ``val``.

        ``val`` is a `RingBatch` of validation samples.
        """
        anomaly, truth = (array[: self.tuning_samples] for array in val)

        def score(epsilon: float) -> float:
            """Return filtered back-projection's mean validation PSNR at the damping ``epsilon``."""
            scores = metrics.psnr(self._fbp(anomaly, epsilon), truth)
            return float(scores[metrics.has_range(truth)].mean())

        return float(max(_EPSILONS, key=score))

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Return a figure of the data, true and estimated images and error in ``examples``.

        ``examples`` is the dict of arrays from the method of that name. The figure shows filtered
        back-projection beside the net, and the half-width of any 90% interval.
        """
        truth = examples["truth"]
        answers = {"FBP": examples["fbp"]} if "fbp" in examples else {}
        answers["net" if self.learns else "FBP"] = examples["answer"]
        captions = {}
        for title, answer in answers.items():
            psnrs = metrics.psnr(torch.from_numpy(answer), torch.from_numpy(truth))
            captions[title] = [f"{psnr:.1f} dB" for psnr in psnrs]
        columns = {"truth": truth, **answers, "error": examples["answer"] - truth}
        if "low" in examples:
            columns["90% interval, ±"] = examples["high"] - examples["answer"]
        return ring_comparison({"data": examples["given"]}, columns, captions)

    def _fbp(self, anomaly: Tensor, epsilon: float) -> Tensor:
        """Return the filtered back-projection (B, N, N_ρ) of the time anomalies in ``anomaly``.

        ``anomaly`` is a tensor (B, N, N), and ``epsilon`` is the damping. The result is the
        slowness perturbation, on the polar grid.
        """
        fbp = self._baseline[0].to(anomaly.device)
        fbp.epsilon.fill_(epsilon)
        return fbp(anomaly.float())


class FBPModule(InverseModule):
    """Filtered back-projection. It fits by choosing ε on validation data, and takes no steps."""

    learns = False
    title = "FBP"
    baselines = MappingProxyType({"zero": "all-zero"})

    def answer(self, shown: RingBatch) -> tuple[Answer, Tensor]:
        """Image the `RingBatch` ``shown`` by filtered back-projection; return (`Answer`, truth).

        The answer's values and the truth are slowness perturbations (B, N, N_ρ). The damping ε is
        the current set's.
        """
        if self.epsilon is None:
            return super().answer(shown)
        return Answer(self._fbp(shown.anomaly, self.epsilon).to(shown.anomaly)), shown.perturbation

    def calibrate_on(self, train: RingBatch, val: RingBatch) -> None:
        """Fit filtered back-projection to ``train`` and ``val``, each a `RingBatch` of samples.

        The training samples set the contrast range. The validation samples choose the damping ε,
        which is stored as the net's one parameter.
        """
        super().calibrate_on(train, val)
        self.model.net.load_state_dict({"epsilon": torch.tensor(self.model.card.fbp_epsilon)})


class ForwardModule(RingModule):
    """Trains a net to predict anomalies from perturbations, in the solver's place.

    It takes the arguments of `TaskModule`.
    """

    task = "forward"

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Return a figure of the media and the solver's and net's anomalies in ``examples``.

        ``examples`` is a dict that holds those arrays as ``given``, ``truth`` and ``answer``. The
        figure also shows the net's anomalies less the solver's.
        """
        given, truth, answer = (examples[key] for key in ("given", "truth", "answer"))
        errors = metrics.relative_error(torch.from_numpy(answer), torch.from_numpy(truth))
        return ring_comparison(
            {"solver": truth, "net": answer, "error": answer - truth},
            {"medium": given},
            {"error": [f"relative error {error:.2f}" for error in errors]},
            anomalies_first=False,
        )
