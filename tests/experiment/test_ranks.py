"""The port at which a job's ranks meet."""

from contextlib import ExitStack

from torch.distributed import TCPStore

from ringtomo.experiment.ranks import reserved_port


def test_jobs_that_start_together_get_different_ports():
    # Ports that were let go would repeat about 18 times among so many.
    with ExitStack() as stack:
        ports = [stack.enter_context(reserved_port("127.0.0.1")) for _ in range(500)]
    assert len(set(ports)) == len(ports)


def test_the_first_rank_can_listen_at_a_reserved_port():
    with reserved_port("127.0.0.1") as port:
        first = TCPStore("127.0.0.1", port, is_master=True)
        first.set("key", "value")
        assert TCPStore("127.0.0.1", port).get("key") == b"value"
