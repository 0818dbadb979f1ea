"""The second process, which only a command that has not loaded PyTorch starts."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from pypdf import PdfReader

from ringtomo import examples, read_scan, reconstruct
from ringtomo.cli.typesetting import pdfs_in_the_background
from ringtomo.pages.parts import Page
from ringtomo.physics.ring.geometry import ring

COMMAND = """
import os, time
from functools import partial
from ringtomo.cli import worker

worker.hardware.cores = lambda: 2
with worker.in_a_worker([os.getpid, partial(int, "x"), partial(time.sleep, 300)]) as result:
    print(os.getpid(), result(), flush=True)
    {}
"""


def started(then):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", COMMAND.format(then)], **pipes)


def test_its_error_comes_back_and_what_is_left_is_stopped():
    out, err = started("result()").communicate(timeout=60)
    assert len(set(out.split())) == 2 and "ValueError: invalid literal" in err


def test_a_killed_batch_leaves_no_process_behind():
    with started("time.sleep(300)") as batch:
        worker = int(batch.stdout.readline().split()[1])
        batch.kill()
        try:  # the pipe closes only once every process that holds it has gone
            batch.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGKILL)
            pytest.fail("The worker outlived the batch.")


def test_the_command_gives_what_the_function_does(start):
    files = "example:trunk", "sensors=example:trunk-sensors"
    done = start("reconstruct", *files, "method=iterative").finish()
    scan = read_scan(examples.path("trunk"), sensors=examples.path("trunk-sensors"))
    expected, summary = reconstruct(scan, "iterative"), (done.path / "summary.json").read_text()
    assert json.loads(summary)["speed_min"] == pytest.approx(expected.summary()["speed_min"])
    assert "\r" not in done.err and (done.path / "report.pdf").exists()


def test_each_scan_of_a_batch_gets_the_pdf_of_its_own_page(start, tmp_path):
    names = "first.npz", "second.npz", "third.npz"
    for name in names:
        times = np.linalg.norm(ring(8)[:, None] - ring(8), axis=2) / 1500
        np.savez(tmp_path / name, sensors_m=ring(8), times_s=times)
    run = start("reconstruct", *names, "method=iterative").finish().path
    for name in names:
        text = PdfReader(run / name.removesuffix(".npz") / "report.pdf").pages[0].extract_text()
        assert [other for other in names if other in text] == [name]


def test_an_interrupted_batch_keeps_the_pdf_of_its_last_whole_scan(tmp_path):
    page = Page("A kind", "The title", "", "A caution.", [], [], ())
    with pytest.raises(KeyboardInterrupt), pdfs_in_the_background() as write_pdf:
        write_pdf(page, tmp_path / "report.pdf")
        raise KeyboardInterrupt
    assert "The title" in PdfReader(tmp_path / "report.pdf").pages[0].extract_text()


@pytest.mark.parametrize("count", [4, 5])
def test_items_are_shared_with_a_worker_and_come_back_in_order(count):
    script = f"""
import os
from ringtomo.cli import worker
worker.hardware.cores = lambda: 2
def label(item):
    return item, os.getpid() == command
command = os.getpid()
print(list(worker.map_on_two_cores(label, range({count}))))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == str([(k, k % 2 == 1) for k in range(count)]), done.stderr
