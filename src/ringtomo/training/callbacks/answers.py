"""A callback that saves the model's prediction for every test sample."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from lightning.pytorch import Callback, Trainer

from ringtomo.files import atomic
from ringtomo.training.scoreboard import from_all_ranks
from ringtomo.training.task import as_numpy


class KeepAnswers(Callback):
    """Writes the module's ``kept_arrays`` to ``answers.h5`` in the Trainer's folder.

    Each test set is a group, in which row i of each array is for sample i.
    """

    def __init__(self) -> None:
        self._open = ExitStack()
        self._file: Any = None

    def on_test_start(self, trainer: Trainer, pl_module: Any) -> None:
        """Open a temporary ``answers.h5`` in the ``trainer``'s folder, on the first rank.

        ``pl_module`` is not used.
        """
        if trainer.is_global_zero:
            path = self._open.enter_context(atomic(Path(trainer.default_root_dir, "answers.h5")))
            self._file = self._open.enter_context(h5py.File(path, "w", locking=False))

    def on_test_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, *_: Any, **__: Any
    ) -> None:
        """Gather a test batch's predictions from all ranks, and write them to ``answers.h5``.

        Any arguments after these three are ignored.

        Args:
            trainer: not used.
            pl_module: the task, whose ``kept_arrays`` are written.
            outputs: the test step's `Evaluated`, with the set's name, the batch and the prediction.
        """
        name, batch, shown, prediction = outputs
        counted = batch.counts.numpy(force=True) > 0
        arrays = as_numpy(pl_module.kept_arrays(shown, prediction))
        local = (
            batch.address.indices[counted],
            {key: values[counted] for key, values in arrays.items()},
        )
        for indices, rows in from_all_ranks(local):
            if self._file and len(indices):
                for key, array in rows.items():
                    self._write(f"{name}/{key}", indices, array)

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        """Close ``answers.h5``, which moves it into place.

        ``trainer`` and ``pl_module`` are not used.
        """
        self._open.close()
        self._file = None

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        """Close and discard the half-written ``answers.h5`` after an ``exception``.

        ``trainer`` and ``pl_module`` are not used.
        """
        self._open.__exit__(type(exception), exception, None)
        self._file = None

    def _write(self, name: str, indices: np.ndarray, rows: np.ndarray) -> None:
        """Write the array ``rows`` (n, ...) to the dataset called ``name`` in ``answers.h5``.

        ``indices`` (n,) holds each row's sample index, which is its place in the dataset. The
        dataset is created or grown as needed.
        """
        file: Any = self._file
        if name not in file:
            shape = rows.shape[1:]
            file.create_dataset(name, (0, *shape), rows.dtype, maxshape=(None, *shape))
        file[name].resize(max(len(file[name]), indices.max() + 1), axis=0)
        file[name][indices] = rows
