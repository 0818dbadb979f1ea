"""Running the corrector on one scan, whether PyTorch or an exported graph does the work."""

from typing import Any

import numpy as np

from ringtomo.inversion.corrector.features import Features

DEFAULT_SIZE = 40


def window_size_of(model: Any) -> int:
    """Return the number of cells along a side of the maps that a corrector ``model`` takes."""
    return model.size or DEFAULT_SIZE


def run_corrector(model: Any, features: Features) -> np.ndarray:
    """Run a corrector ``model`` on one scan's ``features``, and return its maps (c, size, size).

    The first map is the change to the picture. Any others are how far its 90% interval reaches
    below and above. ``features`` is a `Features`, as `fitted_features` gives it.
    """
    inputs = {"maps": features.maps[None], "numbers": features.numbers[None]}
    return model.run(inputs)["outputs"][0]
