"""The command ``python -m benchmarks.training``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = ["step", "loader", "memory", "schedule"]

if __name__ == "__main__":
    run_subcommand("benchmarks.training", SUBCOMMANDS)
