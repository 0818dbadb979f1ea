"""The command ``python -m benchmarks.speed``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = ["line", "reading", "tree-page"]

if __name__ == "__main__":
    run_subcommand("benchmarks.speed", SUBCOMMANDS)
