"""The command ``python -m benchmarks.reliability``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = ["uniform", "flawed", "changes", "one-more-pair", "planner"]

if __name__ == "__main__":
    run_subcommand("benchmarks.reliability", SUBCOMMANDS)
