"""The base of every LightningModule here: all of training that does not depend on the task."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.utilities.data import extract_batch_size
from matplotlib.figure import Figure
from torch import Tensor
from torch.optim import NAdam, Optimizer
from torch.optim.lr_scheduler import ReduceLROnPlateau

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Address
from ringtomo.errors import InputError, check_choice
from ringtomo.nets import checkpoint
from ringtomo.nets.model import Model, seeded
from ringtomo.training.losses import SquaredError
from ringtomo.training.scoreboard import Rows, Scoreboard, Scores, means, per_sample


class Score(NamedTuple):
    """A score's title and number of decimals in tables."""

    title: str
    digits: int = 3


class Evaluated(NamedTuple):
    """A test step's output for the callbacks: the set's name, the batch and the prediction."""

    name: str  # of the set
    batch: Batch
    shown: Any
    prediction: Any


class TaskModule(LightningModule):
    """Trains a `Model` on our data modules, or on any loader whose batches `answer` takes.

    A subclass says what to predict, score and draw.

    Args:
        model: from `new_model` or `load_model`.
        optimizer: makes one from the parameters: a class, or a `functools.partial` of one.
        loss: called as ``loss(prediction, truth)``, for one value per sample or for their mean.
            By default the mean squared error.
        lr_scheduler: makes one from the optimiser. A `StagedSchedule` then leaves the rate to it.
        interval: when that scheduler steps, ``epoch`` or ``step``.
        scale: whether `calibrate` may set the model's scales; not when it comes with its own.

    Attributes:
        task: its name in the model's card.
        usual_encoder: that of a net which names none; by default its simulator's.
        headline: the scores for tables. The first picks the best checkpoint, and guides a search.
        mode: whether that one is best at its ``max`` or its ``min``.
        baselines: the titles of the other methods that are scored, by the suffix of their scores.
        learns: False for a method that `calibrate` fits, and that takes no steps.
        is_fitted: False for one that does not even look at samples of training or validation.
        tuning_samples: the most validation samples that it looks at before each test.
        pictured: `examples` of the first batch of each set last evaluated.
        scored: every sample's scores, in each set of the last test.
        current_set: the name of the set that is being evaluated.
    """

    task: ClassVar[str]
    usual_encoder: ClassVar[str | None] = None
    headline: ClassVar[dict[str, Score]] = {"loss": Score("loss")}
    mode: ClassVar[str] = "min"
    baselines: Mapping[str, str] = MappingProxyType({})
    learns: ClassVar[bool] = True
    is_fitted: ClassVar[bool] = True
    tuning_samples: ClassVar[int] = 0

    def __init__(
        self,
        model: Model,
        optimizer: Callable[[Any], Optimizer] = NAdam,
        loss: Callable[[Any, Any], Tensor] | None = None,
        lr_scheduler: Callable[[Optimizer], Any] | None = None,
        interval: str = "epoch",
        scale: bool = True,
    ) -> None:
        super().__init__()
        if not isinstance(model, Model):
            raise InputError(
                f"{type(model).__name__} has no card; use ringtomo.new_model(CLASS, simulator)."
            )
        check_choice("lr_scheduler.interval", interval, ["epoch", "step"])
        self.model = model
        self.loss = SquaredError() if loss is None else loss
        self.scale = scale
        self.make_optimizer = optimizer
        self.make_scheduler = lr_scheduler
        self.interval = interval
        self.model.card = replace(model.card, task=getattr(self, "task", model.card.task))
        self.pictured: dict[str, dict[str, np.ndarray]] = {}
        self.scored: dict[str, Rows] = {}
        self.current_set = "val"
        self._scoreboard = Scoreboard()
        self._seen = Counter[str]()  # of each set, the samples that a plain loader has given
        self._mu_products: dict[int, Tensor] = {}  # NAdam's, from a checkpoint, by parameter index

    @property
    def monitor(self) -> str:
        """The name of the validation metric that picks the best checkpoint."""
        return f"val/{next(iter(self.headline))}"

    @property
    def title(self) -> str:
        """The model's name in tables."""
        name = type(self.model.net).__name__
        count = 1 + len(self.model.peers)
        return name if count == 1 else f"{name}, ensemble of {count}"

    @property
    def our_data(self) -> DataModule | None:
        """The Trainer's data module if it is a ringtomo `DataModule`, else None."""
        data = getattr(self.trainer, "datamodule", None)
        return data if isinstance(data, DataModule) else None

    # What a task fills in. ``shown`` is what the data's `Showing` made of a batch.

    def given(self, batch: Batch) -> Any:
        """Return the part of ``batch``, a `Batch`, that the task works on.

        By default that is its augmented samples. The task's other methods get it as ``shown``.
        """
        return batch.shown

    def answer(self, shown: Any) -> tuple[Any, Any]:
        """Run the model on ``shown``, a batch's contents, and return (prediction, truth).

        Subclasses must define it: this base raises InputError.
        """
        raise InputError(f"{type(self).__name__} has no method `answer`; use a subclass with one.")

    def losses(self, prediction: Any, truth: Any) -> Tensor:
        """Return the loss of a batch's ``prediction`` against its ``truth``, (B,) or their mean.

        The two arguments are what `answer` returned.
        """
        return self.loss(prediction, truth)

    def training_losses(self, shown: Any) -> Tensor:
        """Return the training loss of ``shown``, a batch's contents: per sample, or their mean.

        A net that samples may override it, and so need not predict in training.
        """
        return self.losses(*self.answer(shown))

    def scores(self, shown: Any, prediction: Any, truth: Any, split: str) -> Scores:
        """Return a dict of per-sample scores (B,) for a batch, without the loss; by default empty.

        Args:
            shown: the batch's contents.
            prediction: the first of what `answer` returned for the batch.
            truth: the second, which the prediction is compared with.
            split: the set's name, ``val``, ``test`` or ``test/NAME``.
        """
        return {}

    def summarise(self, means: dict[str, float]) -> dict[str, float]:
        """Turn ``means``, a dict of a set's mean scores, into the set's dict of metrics.

        By default the two are the same. Override it for a metric that is no plain mean.
        """
        return means

    def kept_arrays(self, shown: Any, prediction: Any) -> Mapping[str, Any]:
        """Return a dict of arrays (B, ...) to save, from the model's ``prediction`` for a batch.

        They include the ends of any 90% interval. By default there is only ``answer``, the
        prediction, and ``shown``, the batch's contents, is not used.
        """
        return {"answer": prediction}

    def examples(self, shown: Any, prediction: Any, truth: Any) -> Mapping[str, Any]:
        """Return a dict of arrays of a batch's first few samples, for `figure` to plot.

        By default the dict is empty, and no argument is used.

        Args:
            shown: the batch's contents.
            prediction: the prediction that `answer` returned for them.
            truth: the truth that it returned.
        """
        return {}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Plot ``examples``, a dict of arrays, and return the matplotlib figure.

        The dict comes from the method `examples`. This base raises NotImplementedError.
        """
        raise NotImplementedError

    def calibrate(self, data: DataModule) -> None:
        """Set from the data module ``data`` what gradient descent does not learn, such as scales.

        It must give the same result on every rank. By default it does nothing.
        """

    def facts(self) -> dict[str, float]:
        """Return a dict of the model's own numbers, by default its count of ``parameters``.

        They go into ``metrics.json``.
        """
        return {"parameters": sum(weight.numel() for weight in self.model.parameters())}

    # Lightning's hooks.

    def forward(self, given: Any) -> Any:
        """Call the model on ``given``, a batch of its input, and return its output."""
        return self.model(given)

    def setup(self, stage: str) -> None:
        """If Lightning's ``stage`` is "fit", put the model in training mode and calibrate it."""
        if stage == "fit":
            self.model.train()  # a loaded one comes in evaluation mode
        if stage == "fit" and self.our_data:
            self.calibrate(self.our_data)
            self.trainer.should_stop |= not self.learns

    def configure_optimizers(self) -> Any:
        """Return a new optimiser, or Lightning's dict of it and its learning-rate scheduler."""
        optimizer = self.make_optimizer(self.parameters())
        if self.make_scheduler is None:
            return optimizer
        scheduler = self.make_scheduler(optimizer)
        options = {"interval": self.interval, "monitor": "train/loss", "strict": False}
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, **options}}

    def on_load_checkpoint(self, content: dict[str, Any]) -> None:
        """Keep NAdam's ``mu_product`` states from ``content``, a checkpoint's dict.

        `on_train_start` puts them back.
        """
        states = (content.get("optimizer_states") or [{"state": {}}])[0]["state"]
        self._mu_products = {k: s["mu_product"] for k, s in states.items() if "mu_product" in s}

    def on_train_start(self) -> None:
        """After a resume, put NAdam's ``mu_product`` states back on the host.

        Lightning moves them to the device, where each step would have to wait to read them.
        """
        optimizer = self.trainer.optimizers[0]
        weights = [weight for group in optimizer.param_groups for weight in group["params"]]
        while self._mu_products and not optimizer.defaults.get("capturable"):
            index, product = self._mu_products.popitem()
            optimizer.state[weights[index]]["mu_product"] = product

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return this rank's scalar loss for ``batch``, a `Batch` or any loader's batch.

        The loss is weighted so that DDP gives the global mean. ``batch_idx`` is not used.
        """
        batch = self.as_batch(batch, "train")
        losses = per_sample(self.training_losses(self.given(batch)), batch)
        # DDP averages over ranks; this makes that the mean over the global batch, however split.
        loss = (losses * batch.counts).sum() * (self.trainer.world_size / batch.size)
        if at_log_line(self.trainer):  # only then may the host wait for the device
            mean = self.trainer.strategy.reduce(loss.detach().clone())
            self.log("train/loss", mean, batch_size=batch.size)
            self.trainer.progress_bar_metrics["train/loss"] = float(mean)
        return loss

    def lr_scheduler_step(self, scheduler: Any, metric: Any) -> None:
        """Step a learning-rate ``scheduler``, unless it is a ReduceLROnPlateau.

        That kind is stepped at the end of validation. ``metric`` is not used.
        """
        if not isinstance(scheduler, ReduceLROnPlateau):
            scheduler.step()

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        """Predict a validation ``batch``, and record its scores.

        ``batch_idx`` is the batch's index in its loader, and ``dataloader_idx`` is the loader's.
        """
        self._evaluate(f"val/{dataloader_idx}" if dataloader_idx else "val", batch, batch_idx)

    def test_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Any:
        """Predict a test ``batch``, record its scores, and return an `Evaluated`.

        ``batch_idx`` is the batch's index in its loader, and ``dataloader_idx`` is the loader's.
        The result is for the callbacks, and holds the set's name, the batch, its contents and the
        prediction.
        """
        name = f"test/{dataloader_idx}" if dataloader_idx else "test"
        name = list(self.our_data.tests)[dataloader_idx] if self.our_data else name
        return self._evaluate(name, batch, batch_idx)

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Any:
        """Return the model's prediction for a ``batch``, in full precision and with a fixed seed.

        ``batch_idx`` and ``dataloader_idx`` are not used.
        """
        _, (prediction, _) = self._predict("test", self.as_batch(batch, "test"))
        return prediction

    def on_validation_epoch_end(self) -> None:
        """Log the validation metrics over all ranks, and step any ReduceLROnPlateau with them."""
        metrics = self._metrics(self._scoreboard.collect())
        for name, value in metrics.items():
            self.log(name, value, prog_bar=name == self.monitor)
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            # Lightning would step these only after the checkpoint, which would then miss a step.
            for scheduler in (config.scheduler for config in self.trainer.lr_scheduler_configs):
                if isinstance(scheduler, ReduceLROnPlateau):
                    watched = self.monitor if scheduler.mode == self.mode else "val/loss"
                    scheduler.step(metrics[watched])

    def on_test_epoch_end(self) -> None:
        """Gather all ranks' per-sample test scores into ``scored``, and log their metrics."""
        self.scored = self._scoreboard.collect()
        self.log_dict(self._metrics(self.scored))

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        """Add the format version and the model's card to ``content``, a checkpoint's dict."""
        content.update(checkpoint.header(self.model.card))

    # The steps' own work.

    def as_batch(self, batch: Any, name: str) -> Batch:
        """Return any loader's ``batch`` as a fully augmented `Batch` of the set called ``name``.

        A plain loader's samples are numbered as they come.
        """
        if isinstance(batch, Batch):
            return batch.finish_on_device()
        count, ranks = extract_batch_size(batch), self.trainer.world_size
        # As Lightning's sampler deals them out, where it does not shuffle.
        indices = self.global_rank + ranks * (self._seen[name] + np.arange(count))
        self._seen[name] += count
        address = Address(0, name, 0, indices, self.trainer.training)
        return Batch(batch, torch.ones(count, device=self.device), count * ranks, address)

    def examples_of(self, name: str, batch: Batch) -> dict[str, np.ndarray]:
        """Predict a ``batch`` of the set called ``name``; return a dict of NumPy arrays to plot.

        ``batch`` is a `Batch`. The arrays are the task's `examples`, of the first few samples.
        """
        shown, answer = self._predict(name, batch)
        return as_numpy(self.examples(shown, *answer))

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        """Return a dict of a batch's per-sample scores (B,) in the current set, with its ``loss``.

        Args:
            batch: the whole `Batch`, for subclasses.
            shown: its contents.
            prediction: the first of what `answer` returned for the batch.
            truth: the second, which the prediction is compared with.
        """
        scores = self.scores(shown, prediction, truth, self.current_set)
        losses = self.losses(prediction, truth)
        return scores if losses is None else {**scores, "loss": losses}

    def _predict(self, name: str, batch: Batch) -> tuple[Any, tuple[Any, Any]]:
        """Predict a ``batch`` of the set called ``name``; return (contents, (prediction, truth)).

        ``batch`` is a `Batch`, and the contents are what `given` takes from it. The prediction is
        as a model from `load_model` would make it: in full precision, and with the same random
        numbers every time.
        """
        self.current_set = name
        with (
            torch.autocast(self.device.type, enabled=False),
            seeded(int(batch.address.indices[0]), self.device),
        ):
            shown = self.given(batch)
            return shown, self.answer(shown)

    def _evaluate(self, name: str, batch: Any, batch_idx: int) -> Evaluated:
        """Predict and score a ``batch``, number ``batch_idx`` of the set called ``name``.

        The first batch's examples are kept in ``pictured``.

        Returns:
            An `Evaluated`: the set's name, the batch, its contents and the prediction.
        """
        batch = self.as_batch(batch, name)
        shown, answer = self._predict(name, batch)
        with torch.autocast(self.device.type, enabled=False):
            self._scoreboard.add(name, batch, self.all_scores(batch, shown, *answer))
            if batch_idx == 0:
                self.pictured[name] = as_numpy(self.examples(shown, *answer))
        return Evaluated(name, batch, shown, answer[0])

    def _metrics(self, sets: dict[str, Rows]) -> dict[str, float]:
        """Reduce the per-sample scores in ``sets`` to a dict of floats, keyed ``set/score``.

        ``sets`` is a dict ``{set: {sample index: {score: value}}}``. The numbering of a plain
        loader's samples is also restarted.
        """
        self._seen.clear()
        summaries = {name: self.summarise(means(rows)) for name, rows in sets.items()}
        return {f"{name}/{k}": v for name, summary in summaries.items() for k, v in summary.items()}


def as_numpy(arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Convert ``arrays``, a mapping of arrays or tensors, to a dict of NumPy arrays."""
    return {name: torch.as_tensor(array).numpy(force=True) for name, array in arrays.items()}


def at_log_line(trainer: Trainer) -> bool:
    """Return whether a Lightning ``trainer``'s current step is logged, or is its epoch's last."""
    every = trainer.log_every_n_steps  # type: ignore[attr-defined]
    return trainer.is_last_batch or (every > 0 and (trainer.global_step + 1) % every == 0)
