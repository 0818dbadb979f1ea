"""The unit in which a figure or a page shows times."""

import numpy as np


def time_unit(times: np.ndarray) -> tuple[float, str]:
    """Return the factor from seconds to a unit that suits ``times``, and the unit's name.

    ``times`` is an array of any shape, in s, and may hold NaN. The unit is "ns", "µs" or "ms".
    """
    longest = np.nanquantile(np.abs(times), 0.9)
    if longest < 2e-6:
        return 1e9, "ns"
    if longest < 1e-2:
        return 1e6, "µs"
    return 1e3, "ms"
