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
    """How a score is shown in tables."""

    title: str
    digits: int = 3


class Evaluated(NamedTuple):
    """What a test's step gives to the callbacks."""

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
        self.model, self.loss, self.scale = model, SquaredError() if loss is None else loss, scale
        self.make_optimizer, self.make_scheduler, self.interval = optimizer, lr_scheduler, interval
        self.model.card = replace(model.card, task=getattr(self, "task", model.card.task))
        self.pictured: dict[str, dict[str, np.ndarray]] = {}
        self.scored: dict[str, Rows] = {}
        self.current_set = "val"
        self._scoreboard, self._seen = Scoreboard(), Counter[str]()
        self._products: dict[int, Tensor] = {}

    @property
    def monitor(self) -> str:
        """The metric that picks the best checkpoint."""
        return f"val/{next(iter(self.headline))}"

    @property
    def title(self) -> str:
        """The model's name in tables."""
        name, count = type(self.model.net).__name__, 1 + len(self.model.peers)
        return name if count == 1 else f"{name}, ensemble of {count}"

    @property
    def our_data(self) -> DataModule | None:
        """The Trainer's data module, if it is one of ours."""
        data = getattr(self.trainer, "datamodule", None)
        return data if isinstance(data, DataModule) else None

    # What a task fills in. ``shown`` is what the data's `Showing` made of a batch.

    def given(self, batch: Batch) -> Any:
        """What the methods below get as ``shown``."""
        return batch.shown

    def answer(self, shown: Any) -> tuple[Any, Any]:
        """The prediction and the truth."""
        raise InputError(f"{type(self).__name__} has no method `answer`; use a subclass with one.")

    def losses(self, prediction: Any, truth: Any) -> Tensor:
        """The loss of each sample, or their mean."""
        return self.loss(prediction, truth)

    def training_losses(self, shown: Any) -> Tensor:
        """The same in a training step, where a net that samples need not answer."""
        return self.losses(*self.answer(shown))

    def scores(self, shown: Any, prediction: Any, truth: Any, split: str) -> Scores:
        """Each sample's scores in ``val``, ``test`` or ``test/NAME``. The loss joins them."""
        return {}

    def summarise(self, means: dict[str, float]) -> dict[str, float]:
        """A split's metrics from the means of its scores, for those that are no plain mean."""
        return means

    def kept_arrays(self, shown: Any, prediction: Any) -> Mapping[str, Any]:
        """The answer to each sample as arrays (B, ...) by name, with the ends of any interval."""
        return {"answer": prediction}

    def examples(self, shown: Any, prediction: Any, truth: Any) -> Mapping[str, Any]:
        """Arrays or tensors of a few samples, for `figure`."""
        return {}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """The picture of those examples."""
        raise NotImplementedError

    def calibrate(self, data: DataModule) -> None:
        """Take from the data what is not learned by descent, alike on every rank."""

    def facts(self) -> dict[str, float]:
        """What ``metrics.json`` says of the model itself."""
        return {"parameters": sum(weight.numel() for weight in self.model.parameters())}

    # Lightning's hooks.

    def forward(self, given: Any) -> Any:
        return self.model(given)

    def setup(self, stage: str) -> None:
        if stage == "fit":
            self.model.train()  # a loaded one comes in evaluation mode
        if stage == "fit" and self.our_data:
            self.calibrate(self.our_data)
            self.trainer.should_stop |= not self.learns

    def configure_optimizers(self) -> Any:
        optimizer = self.make_optimizer(self.parameters())
        if self.make_scheduler is None:
            return optimizer
        scheduler = self.make_scheduler(optimizer)
        options = {"interval": self.interval, "monitor": "train/loss", "strict": False}
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, **options}}

    def on_load_checkpoint(self, content: dict[str, Any]) -> None:
        states = (content.get("optimizer_states") or [{"state": {}}])[0]["state"]
        self._products = {k: s["mu_product"] for k, s in states.items() if "mu_product" in s}

    def on_train_start(self) -> None:
        # A resume moves NAdam's running products to the device, whence each step would read them.
        optimizer = self.trainer.optimizers[0]
        weights = [weight for group in optimizer.param_groups for weight in group["params"]]
        while self._products and not optimizer.defaults.get("capturable"):
            index, product = self._products.popitem()
            optimizer.state[weights[index]]["mu_product"] = product

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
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
        if not isinstance(scheduler, ReduceLROnPlateau):
            scheduler.step()

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._evaluate(f"val/{dataloader_idx}" if dataloader_idx else "val", batch, batch_idx)

    def test_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Any:
        name = f"test/{dataloader_idx}" if dataloader_idx else "test"
        name = list(self.our_data.tests)[dataloader_idx] if self.our_data else name
        return self._evaluate(name, batch, batch_idx)

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Any:
        return self._answered("test", self.as_batch(batch, "test"))[1][0]

    def on_validation_epoch_end(self) -> None:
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
        self.scored = self._scoreboard.collect()
        self.log_dict(self._metrics(self.scored))

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        content.update(checkpoint.header(self.model.card))

    # The steps' own work.

    def as_batch(self, batch: Any, name: str) -> Batch:
        """Give one of our batches finished, and any other loader's with its samples numbered."""
        if isinstance(batch, Batch):
            return batch.finished()
        count, ranks = extract_batch_size(batch), self.trainer.world_size
        # As Lightning's sampler deals them out, where it does not shuffle.
        indices = self.global_rank + ranks * (self._seen[name] + np.arange(count))
        self._seen[name] += count
        address = Address(0, name, 0, indices, self.trainer.training)
        return Batch(batch, torch.ones(count, device=self.device), count * ranks, address)

    def examples_of(self, name: str, batch: Batch) -> dict[str, np.ndarray]:
        """Answer a batch of the set with that name, and give its `examples`."""
        shown, answer = self._answered(name, batch)
        return as_numpy(self.examples(shown, *answer))

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        """The `scores` of a batch of the current set, and its loss."""
        scores = self.scores(shown, prediction, truth, self.current_set)
        losses = self.losses(prediction, truth)
        return scores if losses is None else {**scores, "loss": losses}

    def _answered(self, name: str, batch: Batch) -> tuple[Any, tuple[Any, Any]]:
        """As `load_model` would answer: in full precision, and with the same draws every time."""
        self.current_set = name
        with (
            torch.autocast(self.device.type, enabled=False),
            seeded(int(batch.address.indices[0]), self.device),
        ):
            return (shown := self.given(batch)), self.answer(shown)

    def _evaluate(self, name: str, batch: Any, batch_idx: int) -> Evaluated:
        batch = self.as_batch(batch, name)
        shown, answer = self._answered(name, batch)
        with torch.autocast(self.device.type, enabled=False):
            self._scoreboard.add(name, batch, self.all_scores(batch, shown, *answer))
            if batch_idx == 0:
                self.pictured[name] = as_numpy(self.examples(shown, *answer))
        return Evaluated(name, batch, shown, answer[0])

    def _metrics(self, sets: dict[str, Rows]) -> dict[str, float]:
        self._seen.clear()
        summaries = {name: self.summarise(means(rows)) for name, rows in sets.items()}
        return {f"{name}/{k}": v for name, found in summaries.items() for k, v in found.items()}


def as_numpy(arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Arrays or tensors, all as arrays."""
    return {name: torch.as_tensor(array).numpy(force=True) for name, array in arrays.items()}


def at_log_line(trainer: Trainer) -> bool:
    """Whether this step is logged, or is its epoch's last."""
    every = trainer.log_every_n_steps  # type: ignore[attr-defined]
    return trainer.is_last_batch or (every > 0 and (trainer.global_step + 1) % every == 0)
