import os
import signal
import subprocess
import sys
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


COMMAND = """
import os, time
from functools import partial
from ringtomo.cli import saving

saving.hardware.cores = lambda: 2
with saving.saver(9) as save:
    save(partial(exec, "import os; print(os.getpid(), flush=True)"))
    time.sleep(300)
"""


def test_a_killed_batch_leaves_no_process_behind():
    with subprocess.Popen([sys.executable, "-c", COMMAND], stdout=subprocess.PIPE) as batch:
        saver = int(batch.stdout.readline())
        batch.kill()
        try:  # the pipe closes only once every process that holds it has gone
            batch.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.kill(saver, signal.SIGTERM)
            pytest.fail("The saving process outlived the batch.")
