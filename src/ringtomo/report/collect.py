"""Finding the runs below a folder, and the settings that tell them apart."""

import csv
import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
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
    *("callbacks.progress", "callbacks.pictures", "model.stand_in"),
    *("trust", "repeat", "report", "keep_answers"),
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
    title: str = ""  # of its own method
    mode: str = "max"  # whether its main score is best at its max or its min
    tested_on: dict[str, str] = field(default_factory=dict)  # a digest of each set's measurements

    @cached_property
    def samples(self) -> dict[str, dict[int, float]]:
        """Each sample's scores, by their metric's name and its index; none for an older run."""
        columns: dict[str, dict[int, float]] = defaultdict(dict)
        try:
            with (self.folder / "samples.csv").open(newline="", encoding="utf-8") as file:
                for row in csv.DictReader(file):
                    name, index = row.pop("set"), int(row.pop("index"))
                    for score, text in row.items():
                        if text and math.isfinite(value := float(text)):
                            columns[f"{name}/{score}"][index] = value
        except (OSError, ValueError, LookupError, TypeError, csv.Error):
            return {}  # the run's means still stand
        return dict(columns)


@dataclass(frozen=True)
class Group:
    """Finished runs that differ by seed at most."""

    runs: Sequence[Run]

    @property
    def title(self) -> str:
        return self.runs[0].title

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.runs[0].settings.items() if key != "seed"}

    @property
    def main_score(self) -> tuple[str, str]:
        """The name and the title of the score that the runs were judged by."""
        name, (title, _) = next(iter(self.runs[0].headline.items()))
        return name, title

    def values(self, metric: str) -> list[float]:
        """Those of the runs that have it."""
        return [run.metrics[metric] for run in self.runs if metric in run.metrics]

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


def telling(groups: Sequence[Group], keys: Sequence[str] | None = None) -> list[str]:
    """Few enough settings to tell the groups apart, beside their methods' titles."""
    candidates = varying(groups) if keys is None else keys
    chosen: list[str] = []

    def kinds(some: list[str]) -> int:
        return len({(group.title, *map(group.settings.get, some)) for group in groups})

    while candidates:
        best = max(candidates, key=lambda key: kinds([*chosen, key]))
        if kinds([*chosen, best]) == kinds(chosen):
            break
        chosen.append(best)
    return chosen


def names(groups: Sequence[Group], keys: Sequence[str] | None = None) -> list[str]:
    """A short name for each, from its method's title and those of the settings that it needs."""
    needed, is_one_method = telling(groups, keys), len({group.title for group in groups}) == 1
    parts = ([] if is_one_method and needed else [g.title or g.runs[0].name] for g in groups)
    return [
        ", ".join(filter(None, [*p, g.label(needed)])) for p, g in zip(parts, groups, strict=True)
    ]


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
            _comparable(record["settings"]) | _of_its_training(record),
            {key: value for key, value in metrics.items() if math.isfinite(value)},
            {name: (str(title), min(abs(int(digits)), 9)) for name, (title, digits) in headline},
            {k: str(v) for k, v in record["methods"].items() if k},
            str(record["methods"].get("", "")),
            str(record.get("mode", "max")),
            {k: str(v) for k, v in record.get("tested_on", {}).items()},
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


def _of_its_training(record: dict[str, Any]) -> dict[str, Any]:
    """For an evaluation, how its net was trained in place of where it lies, so that seeds pool."""
    named = record["settings"].get("checkpoint")
    if "trained" not in record or not isinstance(named, str):
        return {}
    is_shipped, name = named.startswith("pretrained:"), Path(named).name
    found = {"checkpoint": name if is_shipped or name.endswith(".ckpt") else "best.ckpt"}
    for key, value in _comparable(record["trained"]).items():
        if not is_under(
            key, ["seed", "model", "loss", "additions"]
        ):  # which the evaluation has too
            found[f"trained.{key}"] = value
    return found


def _short(key: str, value: Any) -> str:
    name = key.rpartition(".")[2]
    if name in ("_target_", "family", "optimizer", "loss", "scheme"):
        return str(value).rpartition(".")[2]
    text = str(value)
    return f"{name}={text if len(text) <= 24 else '…' + text[-23:]}"
