"""The command ``python -m benchmarks.imaging``."""

from benchmarks.common.command import run_subcommand

SUBCOMMANDS = [
    "methods",
    "surveys",
    "lines",
    "trunks",
    "odd-trunks",
    "decayed",
    "trees",
    "scans",
    "volumes",
    "panel",
    "custom",
]

if __name__ == "__main__":
    run_subcommand("benchmarks.imaging", SUBCOMMANDS)
