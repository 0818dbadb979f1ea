"""Comparisons of picks with published or true times."""

import numpy as np

from benchmarks.common.scores import rms_ignoring_nan
from ringtomo.traces.picks import Picks

ONE_SIGMA = 0.683  # the share of a normal distribution within one standard deviation


def print_differences_in_samples(name: str, picks: Picks, reference: np.ndarray) -> None:
    """Print how many samples picks lie from reference times (m,) in s, less the median offset."""
    differences = (picks.times - reference) / picks.traces.dt
    median, tail = np.nanquantile(abs(differences - np.nanmedian(differences)), [0.5, 0.9])
    print(f"{name}: {median:.2f} samples at the median and {tail:.2f} at the 90th percentile.")
    print(picks.describe())


def describe_calibration(differences: np.ndarray, stated_errors: np.ndarray) -> str:
    """Return words on how large picks' differences from the truth are, in their stated errors."""
    ratios = abs(differences / stated_errors)
    return (
        f"{rms_ignoring_nan(ratios):.2f} errors off (RMS), and 68% within "
        f"{np.nanquantile(ratios, ONE_SIGMA):.2f}"
    )


def print_differences(differences: np.ndarray, stated_errors: np.ndarray, unit: str) -> None:
    """Print the share of traces picked, and the size, bias and calibration of their differences.

    Both arrays are (m,) in ``unit``, with NaN for a trace that was not picked.
    """
    median, tail = np.nanquantile(abs(differences), [0.5, 0.9])
    print(
        f"{np.isfinite(differences).mean():.1%} picked: {median:.3f} {unit} at the median and "
        f"{tail:.3f} at the 90th percentile, with a bias of {np.nanmedian(differences):+.3f}. "
        f"They are {describe_calibration(differences, stated_errors)}."
    )
