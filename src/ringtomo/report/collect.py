"""Finding the runs below a folder, and the settings that tell them apart."""

import hashlib
import json
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ringtomo import upgrades
from ringtomo.errors import InputError
from ringtomo.settings import is_under, leaves

RECORD_VERSION = 1  # of run.json
MAX_RUNS = 20_000

# Settings that do not bear on a run's result, or that others stand for.
_INCIDENTAL = (
    *("name", "resume", "overwrite", "logger", "test_sets", "compile", "data.dir", "data.workers"),
    *("trainer.log_every_n_steps", "trainer.enable_progress_bar", "model.net.skip"),
    *("optimizer._target_", "loss._target_", "callbacks.schedule", "callbacks.seed"),
    *("callbacks.progress", "callbacks.pictures"),
)


@dataclass(frozen=True)
class Run:
    """One run folder. ``status`` is finished, failed, unfinished or unreadable."""

    folder: Path
    name: str
    status: str
    error: str = ""
    command: str = ""
    hardware: str = ""
    seconds: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)  # flat, by dotted name
    metrics: dict[str, float] = field(default_factory=dict)
    headline: dict[str, tuple[str, int]] = field(default_factory=dict)  # scores: title and digits
    baselines: dict[str, str] = field(default_factory=dict)  # titles, by their scores' suffix


@dataclass(frozen=True)
class Group:
    """Finished runs that differ by seed at most."""

    runs: Sequence[Run]

    @property
    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.runs[0].settings.items() if key != "seed"}

    @property
    def main_score(self) -> tuple[str, str]:
        """The name and the title of the score that the runs were judged by."""
        name, (title, _) = next(iter(self.runs[0].headline.items()))
        return name, title

    def score(self, metric: str) -> tuple[float, float | None] | None:
        """The mean, and the sample standard deviation if there are several runs."""
        values = [run.metrics[metric] for run in self.runs if metric in run.metrics]
        if not values:
            return None
        return statistics.fmean(values), statistics.stdev(values) if len(values) > 1 else None

    def label(self, keys: Iterable[str], separator: str = ", ") -> str:
        """Those settings, in short."""
        settings = self.settings
        return separator.join(_short(key, settings[key]) for key in keys if key in settings)


def find_runs(root: Path) -> list[Run]:
    """Every run at or below the folder, in the order of their paths."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder; name one that holds runs, such as outputs.")
    records = sorted(root.rglob("run.json"), key=lambda p: [part.zfill(12) for part in p.parts])
    if not records:
        raise InputError(f"No runs are below {root}; name a folder that ringtomo-train wrote to.")
    if len(records) > MAX_RUNS:
        raise InputError(f"{root} holds over {MAX_RUNS} runs; name a folder further down.")
    return [_read(path.parent) for path in records]


def group_by_settings(runs: Iterable[Run]) -> list[Group]:
    """The finished runs, with those that differ only by seed together."""
    groups = defaultdict(list)
    for run in runs:
        if run.status == "finished":
            groups[json.dumps(Group([run]).settings, sort_keys=True)].append(run)
    return [Group(members) for members in groups.values()]


def varying(items: Iterable[Run | Group]) -> list[str]:
    """The settings that take more than one value."""
    values = defaultdict(set)
    for item in items:
        for key, value in item.settings.items():
            values[key].add(value)
    return [key for key, seen in values.items() if len(seen) > 1]


def _read(folder: Path) -> Run:
    try:
        record = upgrades.record(json.loads((folder / "run.json").read_bytes()))
        if record["format_version"] > RECORD_VERSION:
            raise ValueError("it is from a newer ringtomo")
        status = record["status"] if record["status"] in ("finished", "failed") else "unfinished"
        metrics = json.loads((folder / "metrics.json").read_bytes()) if status == "finished" else {}
        headline = record["headline"].items()
        return Run(
            folder,
            str(record["name"]),
            status,
            str(record["error"] or ""),
            " ".join([record["command"], *record["overrides"]]),
            str(record["hardware"]),
            float(record["seconds"]),
            _comparable(record["settings"]),
            {key: value for key, value in metrics.items() if math.isfinite(value)},
            {name: (str(title), min(abs(int(digits)), 9)) for name, (title, digits) in headline},
            {k: str(v) for k, v in record["methods"].items() if k},
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        return Run(folder, folder.name, "unreadable", f"{type(error).__name__}: {error}")


def _comparable(settings: dict[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in leaves(settings) if not is_under(key, _INCIDENTAL)}
    if "schedule.epochs" in flat:  # the stages only repeat the settings that they are made of
        flat.pop("schedule.stages", None)
    rig = {key: flat.pop(key) for key in list(flat) if is_under(key, ["simulator.rig"])}
    if rig:  # which is too long for a table
        flat["simulator.rig"] = hashlib.sha256(json.dumps(rig).encode()).hexdigest()[:8]
    return {key: json.dumps(v) if isinstance(v, list) else v for key, v in flat.items()}


def _short(key: str, value: Any) -> str:
    name = key.rpartition(".")[2]
    if name in ("_target_", "family", "optimizer", "loss", "scheme"):
        return str(value).rpartition(".")[2]
    text = str(value)
    return f"{name}={text if len(text) <= 24 else '…' + text[-23:]}"
