"""Run the code of docs/tutorial.md, as the page has it, in an empty folder.

    python docs/tools/run_tutorial.py [--smoke]

A full run replaces the page's pictures with those that the code drew. With --smoke, it simulates
and trains on a few samples only, and changes nothing.
"""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import matplotlib

import ringtomo

PAGE = Path(__file__).resolve().parents[1] / "tutorial.md"
SMOKE = {
    "generate": ["data.n_train=32", "data.n_val=4", "data.n_test=4"],
    "train": [
        "schedule.epochs=1",
        "data.n_train=32",
        "data.n_val=4",
        "data.n_test=4",
        "trainer.devices=1",
    ],
}


def code_of(page: str) -> str:
    """The Python blocks, each on its own lines of the page, so that a traceback points there."""
    code = ""
    for block in re.finditer(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        code += "\n" * (page.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def with_overrides(command: Callable, last: list[str]) -> Callable:
    return lambda *overrides: command(*overrides, *last)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smoke", action="store_true")
    smoke = parser.parse_args().smoke
    if smoke:
        for name, overrides in SMOKE.items():
            setattr(ringtomo, name, with_overrides(getattr(ringtomo, name), overrides))
    matplotlib.use("agg")
    page = PAGE.read_text(encoding="utf-8")
    pictures = [PAGE.parent / path for path in re.findall(r"\((images/tutorial/.+?)\)", page)]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(compile(code_of(page), PAGE, "exec"), {"__name__": "__main__"})
        for picture in pictures:
            if not Path(picture.name).exists():
                raise SystemExit(f"The tutorial shows {picture.name}, which its code did not draw.")
            if not smoke:
                shutil.copy(picture.name, picture)
    print(f"The tutorial ran, and drew its {len(pictures)} pictures.")


if __name__ == "__main__":
    main()
