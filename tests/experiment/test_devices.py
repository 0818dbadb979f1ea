import pytest

from ringtomo.experiment.ranks import reserved_port

pytestmark = pytest.mark.processes
CPU = "trainer.accelerator=cpu"


def assert_same_scores(several, one):
    assert several.scores == pytest.approx(one.scores, rel=1e-3)


@pytest.mark.parametrize(
    "job",
    ["model=inverse noise=0.02", "model=forward data=online", "model=fbp", "model=unet"],
)
def test_two_processes_give_the_metrics_of_one(smoke, job):
    assert_same_scores(smoke(*job.split(), CPU, "trainer.devices=2"), smoke(*job.split(), CPU))


def test_two_nodes_on_loopback_finish_and_one_writes(smoke, start, tmp_path):
    job = ["experiment=smoke", CPU, "trainer.num_nodes=2", "+trainer.enable_progress_bar=false"]
    with reserved_port("127.0.0.1") as port:
        master = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port)}
        nodes = [start("train", *job, NODE_RANK=rank, **master) for rank in "01"]
        first, second = (node.finish() for node in nodes)
    assert second.code == 0, second.err
    assert len(list(tmp_path.rglob("metrics.json"))) == len(list(tmp_path.rglob("*.h5"))) == 1
    assert_same_scores(first, smoke(CPU))
