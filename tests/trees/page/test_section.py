"""The section's colours, as readers with each kind of colour vision see them."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from ringtomo.trees.page.section import WOOD_COLOURS

# On linear RGB, at full severity: Machado, Oliveira and Fernandes, IEEE TVCG 15(6), 2009.
VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_each_slower_band_is_visibly_lighter(vision):
    coded = to_rgba_array(WOOD_COLOURS)[:, :3]
    linear = np.where(coded > 0.04045, ((coded + 0.055) / 1.055) ** 2.4, coded / 12.92)
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1)
    lightness = 116 * np.cbrt(seen @ [0.2126, 0.7152, 0.0722]) - 16  # CIE L*
    assert all(lighter - darker > 3 for darker, lighter in pairwise(lightness))
