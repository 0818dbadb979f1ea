"""No ``overwrite=true`` removes a file that the command reads, whichever setting names it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo.physics.ring.geometry import ring


@pytest.mark.parametrize(
    "setting",
    [
        "baseline=run/picks.csv",
        "baseline=run",
        "baseline=run/p*.csv",
        "baseline=link.csv",
        "outline=run/outline.txt",
    ],
)
def test_an_input_in_the_run_folder_is_kept(command, setting):
    sensors, (first, second) = ring(8), np.triu_indices(8, 1)
    rows = np.c_[sensors[first], sensors[second], cdist(sensors, sensors)[first, second] / 1500]
    Path("run/.hydra").mkdir(parents=True)
    Path("run/.hydra/job.json").write_text(json.dumps({"products": ["picks.csv", "outline.txt"]}))
    for name in "again.csv", "run/picks.csv":
        np.savetxt(name, rows, "%.8f", ",", header="sx (m),sy (m),rx (m),ry (m),time (s)")
    if "outline" in setting:
        np.savetxt("run/outline.txt", 1.01 * ring(32))
    Path("link.csv").symlink_to("run/picks.csv")
    before = sorted(Path("run").iterdir())
    outcome = command("reconstruct", "again.csv", setting, "hydra.run.dir=run", "overwrite=true")
    assert "would remove it" in outcome.error and sorted(Path("run").iterdir()) == before
