import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest

# The tests run side by side, and threads that wait for each other across a busy core are slow.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Whoever runs the tests may be logged in to wandb; nothing here may reach it.
os.environ |= {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # for the tests that import ONNX Runtime themselves


@dataclass
class Outcome:
    """How a command ended."""

    code: int
    out: str
    err: str

    @property
    def path(self):
        """What a successful command printed last."""
        assert self.code == 0, self.err
        return Path(self.out.splitlines()[-1])

    @property
    def metrics(self):
        return json.loads((self.path / "metrics.json").read_text())

    @property
    def scores(self):
        """The metrics that do not depend on the clock."""
        return {key: value for key, value in self.metrics.items() if "second" not in key}

    @property
    def error(self):
        """The one line that a refused command printed."""
        assert self.code != 0
        assert len(self.err.strip().splitlines()) == 1, self.err
        return self.err


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run ringtomo-NAME in an empty folder, in this process, which saves importing torch."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    handler = signal.getsignal(signal.SIGTERM)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [f"ringtomo-{name}", *map(str, arguments)])
        capsys.readouterr()
        code = 0
        try:
            import_module(f"ringtomo.cli.{name}").main()
        except SystemExit as stop:
            code = stop.code or 0
        return Outcome(code, *capsys.readouterr())

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def smoke(command, request, monkeypatch):
    """Train at smoke size. Drawing is most of the time, so only tests marked `draws` do it."""
    from matplotlib.figure import Figure

    from ringtomo import ForwardModule, InverseModule

    if not request.node.get_closest_marker("draws"):
        for module in (ForwardModule, InverseModule):
            monkeypatch.setattr(module, "figure", lambda *_: Figure((0.1, 0.1)))
    return lambda *arguments: command("train", "experiment=smoke", *arguments)


@pytest.fixture
def start(tmp_path):
    """Start the installed ringtomo-NAME as a process of its own; `.finish()` gives its Outcome."""
    started = []

    class Process(subprocess.Popen):
        def finish(self):
            out, err = self.communicate(timeout=300)
            return Outcome(self.returncode, out, err)

    def run(name, *arguments, **environment):
        script = Path(sys.executable).with_name(f"ringtomo-{name}")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # A background job ignores Ctrl-C, and so would its children; a handled signal is reset.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        environment = os.environ | environment
        started.append(Process([script, *arguments], cwd=tmp_path, env=environment, **pipes))
        signal.signal(signal.SIGINT, previous)
        return started[-1]

    yield run
    for process in started:
        process.kill()


@pytest.fixture(scope="module")
def browser():
    """Chromium. `make test-browser` installs what this needs, and never skips."""
    if not (name := os.environ.get("RINGTOMO_TEST_BROWSER")):
        pytest.importorskip("playwright", reason="make test-browser installs Playwright")
        if not shutil.which(name := "chromium"):
            pytest.skip("no chromium on the PATH; make test-browser installs it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        off = "gpu", "quic", "background-networking", "component-update", "sync"
        flags = [*(f"--disable-{flag}" for flag in off), "--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=shutil.which(name) or name, args=flags)
