from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.cli import saving
from ringtomo.physics.ring.geometry import ring


def test_another_process_writes_the_same_files_and_its_error_comes_back(tmp_path, monkeypatch):
    monkeypatch.setattr(saving.hardware, "cores", lambda: 2)
    tomogram = reconstruct(Scan(ring(8), cdist(ring(8), ring(8)) / 1500))
    (tmp_path / "taken").touch()
    with pytest.raises(OSError, match="taken"), saving.saver(9) as save:
        save(partial(tomogram.save, tmp_path / "taken" / "inside"))
        save(partial(tomogram.save, tmp_path / "there"))
    tomogram.save(tmp_path / "here")
    for name in "fit.csv", "summary.json":
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
    with np.load(tmp_path / "there" / "tomogram.npz") as maps:
        np.testing.assert_array_equal(maps["speed"], tomogram.speed)
