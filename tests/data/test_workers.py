import os
import signal
import sys

import pytest
from torch.utils.data import DataLoader

from ringtomo import OnlineDataModule, Population, Simulator
from ringtomo.data import workers
from ringtomo.physics.phantoms import Ellipses

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sigwaitinfo")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGUSR2"])
def test_a_worker_sits_out_a_signal_from_any_but_its_parent(name):
    def signalled(index):
        os.kill(os.getpid(), signal.Signals[name])
        return index

    loaded = workers.start(DataLoader(range(4), None, num_workers=1, collate_fn=signalled))
    assert list(loaded) == [0, 1, 2, 3]
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_no_worker_starts_unasked_where_it_would_rerun_the_users_script(monkeypatch):
    data = OnlineDataModule(Population(Simulator(), Ellipses()))
    monkeypatch.setattr("ringtomo.hardware.cores_per_rank", lambda _: 8)
    assert data.worker_count("cuda", 1) == 7
    monkeypatch.setattr(sys, "platform", "darwin")
    assert data.worker_count("mps", 1) == 0


def test_the_parent_can_end_its_worker():
    loaded = workers.start(DataLoader(range(4), None, num_workers=1))
    (worker,) = loaded._workers
    worker.terminate()
    worker.join(60)
    assert worker.exitcode == 0
