"""Copy a run's best weights into the package, as pretrained:NAME.

    python tools/ship_net.py RUN NAME [--half]

The optimiser's state is left out. Write the card, NAME.md, beside the weights.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from ringtomo.experiment.config import shipped
from ringtomo.nets import checkpoint

# What ringtomo-evaluate tests a ring's net on, unless told otherwise: the mixture, with no faults.
DEFAULT_TEST = {
    "phantom": shipped.config("phantom/mixture"),
    "noise": 0.0,
    "data": {"n_test": 1024, "seed": 0, "dropped_sensors": 0.0, "dropped_pairs": 0.0},
}


def write_pretrained(run: str, target: Path, half: bool) -> None:
    """Write a run's best weights and card to ``target``, with float16 matrices if ``half``."""
    content = checkpoint.read(run)
    card = checkpoint.card_of(content)
    if card.encoder == "ring":
        card = replace(card, run=card.run | {"default_test": DEFAULT_TEST})
    data_settings = card.run["settings"]["data"]
    if data_settings["path"]:  # the net's users do not have the file that it learned from
        data_settings.update(path=None, n_test=160)
    weights = {
        name: tensor.half() if half and tensor.ndim > 1 else tensor
        for name, tensor in content["state_dict"].items()
    }
    checkpoint.write(checkpoint.header(card) | {"state_dict": weights}, target)


def main() -> None:
    """Ship the run that the command line names, unless the name is taken."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", help="a run's folder")
    parser.add_argument("name", help="what follows pretrained:")
    parser.add_argument("--half", action="store_true", help="store the matrices in float16")
    options = parser.parse_args()
    target = checkpoint.PRETRAINED / f"{options.name}.ckpt"
    if target.exists():
        parser.exit(1, f"{target} exists, and shipped weights never change; choose a new name.\n")
    write_pretrained(options.run, target, options.half)


if __name__ == "__main__":
    main()
