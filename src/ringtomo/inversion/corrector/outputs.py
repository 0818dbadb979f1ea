"""Running the corrector on one scan, whether PyTorch or an exported graph does the work."""

from typing import Any

import numpy as np

from ringtomo.inversion.corrector.features import Features

DEFAULT_SIZE = 40


def window_size_of(model: Any) -> int:
    """Return the number of cells along a side of a model's window."""
    return model.size or DEFAULT_SIZE


def run_corrector(model: Any, features: Features) -> np.ndarray:
    """Return a corrector's output maps (c, size, size) for the features of one scan."""
    inputs = {"maps": features.maps[None], "numbers": features.numbers[None]}
    return model.run(inputs)["outputs"][0]
