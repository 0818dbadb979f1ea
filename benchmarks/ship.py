"""Copy a run's best weights into the package, as pretrained:NAME.

    python benchmarks/ship.py RUN NAME [--half]

The optimiser's state is left out. Write the card, NAME.md, beside the weights.
"""

import argparse
from dataclasses import replace

from ringtomo.experiment.config import shipped
from ringtomo.nets import checkpoint

# What ringtomo-evaluate tests the net on, unless told otherwise: the mixture, on a perfect ring.
DEFAULT_TEST = {
    "phantom": shipped.config("phantom/mixture"),
    "noise": 0.0,
    "data": {"n_test": 1024, "seed": 0, "dropped_sensors": 0.0, "dropped_pairs": 0.0},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("name")
    parser.add_argument("--half", action="store_true", help="store the matrices in float16")
    options = parser.parse_args()
    target = checkpoint.PRETRAINED / f"{options.name}.ckpt"
    if target.exists():
        parser.exit(1, f"{target} exists, and shipped weights never change; choose a new name.\n")
    content = checkpoint.read(options.run)
    card = checkpoint.card_of(content)
    if card.encoder == "ring":
        card = replace(card, run=card.run | {"default_test": DEFAULT_TEST})
    if (data := card.run["settings"]["data"])["path"]:  # its users have no such file
        data |= {"path": None, "n_test": 160}
    weights = {
        name: tensor.half() if options.half and tensor.ndim > 1 else tensor
        for name, tensor in content["state_dict"].items()
    }
    checkpoint.write(checkpoint.header(card) | {"state_dict": weights}, target)


if __name__ == "__main__":
    main()
