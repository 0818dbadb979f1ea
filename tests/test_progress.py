"""Progress is a bar on a terminal, and whole lines in a log."""

import sys

import pytest

from ringtomo import progress
from ringtomo.training.callbacks import monitors


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_a_bar(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert list(progress.progress_bar(range(3), "Working")) == [0, 1, 2]
    said = capsys.readouterr().err
    assert ("\rWorking" in said) if is_terminal else (said == "")


def test_long_work_leaves_lines_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOGGED_EVERY", 1e-9)
    list(progress.progress_bar(range(3), "Working"))
    said = capsys.readouterr().err
    assert "\r" not in said and said.startswith("Working") and "3/3" in said.splitlines()[-1]


def test_training_leaves_lines_in_a_log(smoke, monkeypatch):
    monkeypatch.setattr(monitors, "LOGGED_EVERY", 0)
    done = smoke()
    assert "Epoch 0, step 1" in done.out and "\r" not in done.out + done.err
