"""The command ``python -m benchmarks.solver``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = ["compare", "checks", "plot", "volume"]

if __name__ == "__main__":
    run_subcommand("benchmarks.solver", SUBCOMMANDS)
