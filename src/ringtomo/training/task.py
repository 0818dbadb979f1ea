"""The base of every LightningModule here: all of training that does not depend on the task."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule, Trainer
from matplotlib.figure import Figure
from torch import Tensor
from torch.optim import NAdam, Optimizer
from torch.optim.lr_scheduler import ReduceLROnPlateau

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError, check_choice
from ringtomo.nets import checkpoint
from ringtomo.nets.model import Model
from ringtomo.training.losses import SquaredError

Scores = Mapping[str, Tensor | tuple[Tensor, Tensor]]
"""Each score's values (B,), alone or with a mask (B,) of the samples that have one."""


class Score(NamedTuple):
    """How a score is shown in tables."""

    title: str
    digits: int = 3


class TaskModule(LightningModule):
    """Trains a `Model` on a `DataModule`. A subclass says what to predict, score and draw.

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
        headline: the scores for tables. The first picks the best checkpoint, and guides a search.
        mode: whether that one is best at its ``max`` or its ``min``.
        baselines: the titles of the other methods that are scored, by the suffix of their scores.
        learns: False for a method that `calibrate` fits, and that takes no steps.
        pictured: `examples` of the first batch of each split last evaluated.
    """

    task: ClassVar[str]
    headline: ClassVar[dict[str, Score]] = {"loss": Score("loss")}
    mode: ClassVar[str] = "min"
    baselines: ClassVar[dict[str, str]] = {}
    learns: ClassVar[bool] = True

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
        self._sums: dict[str, Any] = defaultdict(float)
        self._products: dict[int, Tensor] = {}

    @property
    def monitor(self) -> str:
        """The metric that picks the best checkpoint."""
        return f"val/{next(iter(self.headline))}"

    @property
    def title(self) -> str:
        """The model's name in tables."""
        return type(self.model.net).__name__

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

    def scores(self, shown: Any, prediction: Any, truth: Any, split: str) -> Scores:
        """Each sample's scores in ``val``, ``test`` or ``test/NAME``. The loss joins them."""
        return {}

    def summarise(self, means: dict[str, float]) -> dict[str, float]:
        """A split's metrics from the means of its scores, for those that are no plain mean."""
        return means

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
        data = getattr(self.trainer, "datamodule", None)
        if not isinstance(data, DataModule):
            raise InputError(
                "Give the Trainer an HDF5DataModule or OnlineDataModule as datamodule."
            )
        if stage == "fit":
            self.calibrate(data)
            self.model.train()  # a loaded one comes in evaluation mode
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

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        losses = _per_sample(self.losses(*self.answer(self.given(batch))), batch)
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

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._evaluate("val", batch, batch_idx)

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        splits = list(self.trainer.datamodule.tests)  # type: ignore[attr-defined]
        self._evaluate(splits[dataloader_idx], batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        metrics = self._pop_metrics()
        for name, value in metrics.items():
            self.log(name, value, prog_bar=name == self.monitor)
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            # Lightning would step these only after the checkpoint, which would then miss a step.
            for scheduler in (config.scheduler for config in self.trainer.lr_scheduler_configs):
                if isinstance(scheduler, ReduceLROnPlateau):
                    watched = self.monitor if scheduler.mode == self.mode else "val/loss"
                    scheduler.step(metrics[watched])

    def on_test_epoch_end(self) -> None:
        self.log_dict(self._pop_metrics())

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        content.update(checkpoint.header(self.model.card))

    def _evaluate(self, split: str, batch: Batch, batch_idx: int) -> None:
        with torch.autocast(self.device.type, enabled=False):  # score what `load_model` gives
            answer = self.answer(shown := self.given(batch))
            scores = self._all_scores(split, batch, shown, answer)
            if batch_idx == 0:
                examples = self.examples(shown, *answer).items()
                self.pictured[split] = {
                    k: torch.as_tensor(v).numpy(force=True) for k, v in examples
                }
        for name, score in scores.items():
            values, mask = score if isinstance(score, tuple) else (score, True)
            counted = (batch.counts > 0) & mask
            total = _per_sample(values, batch).float().where(counted, 0).sum()
            self._sums[f"{split}/{name}"] += torch.stack([total, counted.sum()])

    def _all_scores(self, split: str, batch: Batch, shown: Any, answer: tuple[Any, Any]) -> Scores:
        scores, losses = self.scores(shown, *answer, split), self.losses(*answer)
        return scores if losses is None else {**scores, "loss": losses}

    def _pop_metrics(self) -> dict[str, float]:
        """The metrics over the samples of all ranks, each counted once. Every rank must call it."""
        sums, self._sums = self._sums, defaultdict(float)
        totals = self.trainer.strategy.reduce(torch.stack(list(sums.values())), reduce_op="sum")
        means: dict[str, dict[str, float]] = defaultdict(dict)
        for key, (total, count) in zip(sums, totals.tolist(), strict=True):
            split, _, name = key.rpartition("/")
            if count:
                means[split][name] = total / count
        return {f"{s}/{k}": v for s in means for k, v in self.summarise(means[s]).items()}


def at_log_line(trainer: Trainer) -> bool:
    """Whether this step is logged, or is its epoch's last."""
    every = trainer.log_every_n_steps  # type: ignore[attr-defined]
    return trainer.is_last_batch or (every > 0 and (trainer.global_step + 1) % every == 0)


def _per_sample(values: Tensor, batch: Batch) -> Tensor:
    """(B,) from a batch's mean, or from values (B, ...)."""
    if not isinstance(values, Tensor) or values.shape[:1] not in ((), batch.counts.shape):
        raise InputError("A loss or score must be a tensor: a mean, or one value for each sample.")
    return values.flatten(1).mean(1) if values.ndim > 1 else values.expand_as(batch.counts)
