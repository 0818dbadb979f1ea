import ast
import os
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import ringtomo

ROOT = Path(__file__).parents[1]
SHIPPED = {
    "src/ringtomo": "ringtomo",
    "conf": "ringtomo/conf",
    "data/examples": "ringtomo/examples",
}
LAYERS = [
    ["physics"],
    ["gpu"],
    ["autograd", "exporting", "nets", "scans", "plots", "data"],
    ["inversion", "training", "report"],
    ["pages", "traces"],
    ["trees"],
    ["imaging"],
    ["planning"],
    ["experiment"],
    ["cli"],
]


def name_of(path):
    return ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in (ROOT / "src" / "ringtomo").rglob("*.py")}


@cache
def imports(module):
    """All that a module imports, in functions and for annotations too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in inner}
    return found


def test_imports_run_one_way():
    height = {package: level for level, packages in enumerate(LAYERS) for package in packages}
    barred = {
        "torch": {"physics", "scans", "plots", "report"},
        "lightning": {
            "physics",
            "scans",
            "plots",
            "report",
            "nets",
            "inversion",
            "gpu",
            "pages",
            "planning",
        },
        "hydra": height.keys() - {"cli", "experiment"},
    }
    for module in MODULES.keys() - {"ringtomo"}:
        package = module.split(".")[1]
        for top, *rest in (name.split(".") for name in imports(module)):
            assert package not in barred.get(top, ()), module
            if top == "ringtomo" and rest:
                assert height.get(rest[0], 0) <= height.get(package, 0), module
            if top == "ringtomo" and not rest:  # whose names would reach any layer
                assert package in ("cli", "experiment"), module


@pytest.mark.parametrize("depth", [2, 3, None], ids=["packages", "their parts", "modules"])
def test_no_imports_run_in_a_circle(depth):
    """The top package is left out: it only forwards names, each on first use."""
    graph = defaultdict(set)
    for module in MODULES.keys() - {"ringtomo"}:
        for other in imports(module) & MODULES.keys() - {"ringtomo"}:
            source, target = (".".join(name.split(".")[:depth]) for name in (module, other))
            graph[source] |= {target} - {source}
    assert len(graph) > 10
    TopologicalSorter(graph).prepare()  # raises, with the circle


def test_the_tests_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert not [folder for folder in folders if not (ROOT / "src" / "ringtomo" / folder).is_dir()]


def test_every_public_name_imports_and_has_a_docstring():
    for name in ringtomo.__all__:  # a dataclass or a named tuple makes up one from its signature
        assert (text := getattr(ringtomo, name).__doc__) and not text.startswith(f"{name}("), name


@pytest.mark.processes
def test_the_wheel_is_whole_and_runs_away_from_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    clutter = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for folder in SHIPPED:
        shutil.copytree(ROOT / folder, source / folder, ignore=clutter)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in SHIPPED.items()
        for path in (source / folder).rglob("*.*")
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert expected <= set(wheel.namelist())
        wheel.extractall(site)
    script = (
        "import ringtomo.conf as c; print(c.__file__); from ringtomo.cli.train import main; main()"
    )
    run = [sys.executable, "-c", script, "experiment=smoke"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    out = subprocess.run(run, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert out.returncode == 0, out.stderr
    assert out.stdout.startswith(str(site))
    assert (Path(out.stdout.splitlines()[-1]) / "metrics.json").exists()


def test_no_code_reaches_into_hydra_or_reads_the_stack():
    for module, path in MODULES.items():
        assert not [name for name in imports(module) if name.startswith("hydra._")], module
        assert "f_locals" not in path.read_text(encoding="utf-8"), module
