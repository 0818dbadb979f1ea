"""Run the code of the README, the tutorial and the guides, each page in an empty folder.

    python docs/tools/run_guides.py [--pictures] [PAGE ...]

By default, simulation and training are cut to a few samples, and nothing in the checkout changes.
With --pictures, the pages' pictures in docs/images are replaced, and the pages whose pictures show
a trained net run at their full size.

A page's code blocks become one shell script:

- A block that opens with a file's name in a comment is saved as that file.
- Any other ``sh`` block runs as it stands, and so do ``python`` blocks. Those that follow each
  other share one interpreter.
- After ``<!-- needs SLURM -->``, ringtomo's commands only compose their configs, with the first
  value of any sweep.
- After ``<!-- not run -->``, a block is skipped.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = {page.stem: page for page in [ROOT / "README.md", ROOT / "docs/tutorial.md", *GUIDES]}

BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>needs SLURM|not run) -->\n)?```(?P<language>\w+)\n(?P<code>.*?)^```",
    re.MULTILINE | re.DOTALL,
)
FILE_NAME = re.compile(r"(?:# @package .*\n)?# (\S+\.(?:py|yaml))\n")
SWEPT_VALUES = re.compile(r"(=\w+)(?:,\w+)+")

# The overrides that are appended to each training command of a page, to make it tiny.
FEW_SAMPLES = "data.n_train=8 data.n_val=2 data.n_test=3 trainer.max_epochs=1"
TINY = {
    "paper": f"{FEW_SAMPLES} simulator.n_sensors=16 simulator.n_rho=8 simulator.grid=32",
}

# For each page, its pictures in docs/images and the files that its code draws them as.
PICTURES = {
    "README": {"bath.png": "bath/tomogram.png"},
    "tutorial": {
        f"tutorial/{name}.png": f"{name}.png" for name in ("waves", "samples", "test", "methods")
    },
    "boreholes": {"boreholes.png": "crosshole/tomogram.png"},
    "column": {"plan.png": "plan/report.pdf", "column.png": "before/tomogram.png"},
    "compare": {"compare.png": "runs/mine/0/figures/test.png"},
    "extending": {"extending.png": "smear/tomogram.png"},
    "line": {"line.png": "line/tomogram.png"},
    "own-rig": {"own-rig.png": "own-rig.png"},
    "shaft": {"shaft.png": "shaft/report.pdf"},
    "tree": {"oak.png": "oak/report.pdf"},
    "waveforms": {"waveforms.png": "picked/gathers/001.png"},
}
TRAINED_PICTURES = ("tutorial", "compare", "own-rig")
# The resolution and the box by which pdftoppm cuts a picture from a PDF, whose page is -f.
CROPS = {
    "oak.png": "-r 150 -x 60 -y 274 -W 1120 -H 868",
    "plan.png": "-r 110 -x 45 -y 236 -W 820 -H 540",
    "shaft.png": "-f 2 -r 110 -x 65 -y 65 -W 790 -H 520",
}
WIDEST_PICTURE = 1400  # pixels

SHELL_START = """set -eu
ringtomo-train() { command ringtomo-train "$@" $TINY $COMPOSE; }
ringtomo-generate() { command ringtomo-generate "$@" $TINY $COMPOSE; }
srun() { "$@"; }
"""
PYTHON_START = """import os, pathlib, ringtomo
def shortened(command):
    return lambda *overrides: command(*overrides, *os.environ["TINY"].split())
ringtomo.generate, ringtomo.train = shortened(ringtomo.generate), shortened(ringtomo.train)
"""


def shell_script(page: Path) -> str:
    """Return a bash script that does all that the code blocks of a page tell the reader to do."""
    text = page.read_text(encoding="utf-8")
    steps, python = [SHELL_START], ""
    for block in BLOCK.finditer(text):
        code, language = block["code"], block["language"]
        if block["mark"] == "not run":
            continue
        if named := FILE_NAME.match(code):
            folder = Path(named[1]).parent
            steps.append(f"mkdir -p {folder}; printf %s {shlex.quote(code)} > {named[1]}")
        elif language == "python":
            # Each block keeps its line numbers, so that a traceback points into the page.
            blank_lines = text.count("\n", 0, block.start("code")) - python.count("\n")
            python += "\n" * blank_lines + code
        elif language == "sh":
            steps.append(python_command(python, page))
            python = ""
            if block["mark"] == "needs SLURM":
                steps += ["COMPOSE='--cfg job'", SWEPT_VALUES.sub(r"\1", code)]
            else:
                steps += ["COMPOSE=''", code]
    steps.append(python_command(python, page))
    return "\n".join(steps)


def python_command(code: str, page: Path) -> str:
    """Return a shell command that runs Python code of a page, or nothing if there is no code."""
    if not code:
        return ""
    start = PYTHON_START if "ringtomo.train(" in code else ""
    program = f"{start}exec(compile({code!r}, {str(page)!r}, 'exec'))"
    return f"python -c {shlex.quote(program)}"


def save_picture(drawn: Path, name: str) -> None:
    """Copy a PNG, or a part of a PDF, into docs/images under a name, as a PNG of 256 colours."""
    if drawn.suffix == ".pdf":
        crop = CROPS[name].split()
        subprocess.run(
            ["pdftoppm", "-png", "-singlefile", *crop, drawn, drawn.with_suffix("")], check=True
        )
        drawn = drawn.with_suffix(".png")
    picture = Image.open(drawn).convert("RGB")
    if name == "waveforms.png":  # one of its three rows of panels is enough
        picture = picture.crop((0, 0, picture.width, round(0.33 * picture.height)))
    picture.thumbnail((WIDEST_PICTURE, WIDEST_PICTURE), Image.Resampling.LANCZOS)
    few_colours = picture.quantize(method=Image.Quantize.MEDIANCUT, kmeans=3)
    few_colours.save(IMAGES / name, optimize=True)


def run_page(name: str, redraw: bool) -> bool:
    """Run a page's code, print the outcome, and return whether it ran and drew its pictures."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
        "TINY": "" if redraw and name in TRAINED_PICTURES else TINY.get(name, FEW_SAMPLES),
    }
    if not redraw:  # two pages run at once
        environment["OMP_NUM_THREADS"] = "1"
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            ["bash", "-c", shell_script(PAGES[name])],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        drawn = {image: Path(folder, file) for image, file in PICTURES.get(name, {}).items()}
        missing = [image for image, file in drawn.items() if not file.exists()]
        if done.returncode or missing:
            print(
                f"{done.stdout}\n{name} failed: exit code {done.returncode}, not drawn: {missing}"
            )
            return False
        if redraw:
            print(done.stdout)  # for checking the numbers that the page quotes
            for image, file in drawn.items():
                save_picture(file, image)
    print(f"{name} ran in {time.monotonic() - started:.0f} s.", flush=True)
    return True


def main() -> None:
    """Run the pages that the arguments name, or all, and exit with 1 if any fails."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", metavar="PAGE", help=", ".join(PAGES))
    parser.add_argument("--pictures", action="store_true")
    arguments = parser.parse_args()
    names = arguments.pages or list(PICTURES if arguments.pictures else PAGES)
    if unknown := set(names) - set(PAGES):
        parser.error(f"There is no page {', '.join(unknown)}.")
    with ThreadPoolExecutor(1 if arguments.pictures else 2) as pool:
        passed = list(pool.map(partial(run_page, redraw=arguments.pictures), names))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
