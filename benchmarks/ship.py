"""Copy a run's best weights into the package, as pretrained:NAME.

python benchmarks/ship.py RUN NAME
"""

import sys
from pathlib import Path

from ringtomo.nets import checkpoint

if __name__ == "__main__":
    run, name = sys.argv[1:]
    content = checkpoint.read(run)
    target = Path(checkpoint.__file__).parent / "pretrained" / f"{name}.ckpt"
    if target.exists():
        raise SystemExit(f"{target} exists, and shipped weights never change; choose a new name.")
    checkpoint.write({key: content[key] for key in ("ringtomo", "state_dict")}, target)
