"""``ringtomo-doctor``: check training on this machine's devices."""

import argparse
import signal
from collections.abc import Sequence

from ringtomo.cli.launch import one_line_errors
from ringtomo.errors import check_choice
from ringtomo.experiment.config.job import add_cwd_to_import_path
from ringtomo.experiment.ranks import exit_on_signals

NETS = ("inverse", "forward", "unet", "adaptive", "fbp", "trunk", "unrolled", "corrector")
CHECKS = ("answers", "precision", "resume", "devices", "speed")


def main() -> None:
    """Run the console script ``ringtomo-doctor``."""
    parser = argparse.ArgumentParser(
        "ringtomo-doctor",
        usage="%(prog)s [--nets A,B] [--checks A,B] [KEY=VALUE ...]",
        description="Check training on every GPU, or else on two CPU processes. KEY=VALUE is as "
        "for ringtomo-train: trainer.accelerator and trainer.devices choose the devices, and the "
        "rest describes the job whose speed is taken.",
        allow_abbrev=False,
    )
    for flag, choices in ("--nets", NETS), ("--checks", CHECKS):
        parser.add_argument(flag, default=",".join(choices), metavar="A,B", help="of %(default)s")
    chosen, overrides = parser.parse_known_args()
    add_cwd_to_import_path()
    exit_on_signals(signal.SIGTERM)
    with one_line_errors("train"):
        nets = _split_choices("--nets", chosen.nets, NETS)
        checks = _split_choices("--checks", chosen.checks, CHECKS)
        from ringtomo.experiment.doctor.checkup import run_checkup

        run_checkup(overrides, nets, checks)


def _split_choices(flag: str, text: str, choices: Sequence[str]) -> list[str]:
    """Return the list of names in the comma-separated ``text`` of a command-line flag.

    A name that is not among ``choices`` raises InputError, whose message names the ``flag``.
    """
    names = list(dict.fromkeys(text.split(",")))
    for name in names:
        check_choice(flag, name, choices)
    return names
