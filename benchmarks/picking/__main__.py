"""The command ``python -m benchmarks.picking``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = ["shots", "seg2", "radar", "gathers", "ring", "speed"]

if __name__ == "__main__":
    run_subcommand("benchmarks.picking", SUBCOMMANDS)
