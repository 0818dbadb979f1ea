"""Reading the runs below a folder, grouping them, and finding the settings that tell them apart."""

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
    "name",
    "resume",
    "overwrite",
    "logger",
    "test_sets",
    "compile",
    "data.dir",
    "data.workers",
    "trainer.log_every_n_steps",
    "trainer.enable_progress_bar",
    "model.net.skip",
    "optimizer._target_",
    "loss._target_",
    "callbacks.schedule",
    "callbacks.seed",
    "callbacks.progress",
    "callbacks.pictures",
    "model.stand_in",
    "trust",
    "repeat",
    "report",
    "keep_answers",
)


@dataclass(frozen=True)
class Run:
    """The record and the scores of one run folder.

    Attributes:
        folder: the run folder.
        name: the run's name.
        status: finished, failed, unfinished or unreadable.
        error: the message of a failed or unreadable run.
        command: the command line, with its overrides.
        hardware: a description of the machine.
        seconds: how long the run took.
        settings: the settings that bear on the result, flat, by dotted name.
        metrics: the finite values in ``metrics.json``.
        headline: the title and decimal places of each reported score. The first is the main score.
        baselines: the title of each baseline method, by the suffix of its scores' names.
        title: the title of the run's own method.
        mode: whether the main score is best at its ``max`` or its ``min``.
        tested_on: a digest of each test set's measurements, by the set's name.
    """

    folder: Path
    name: str
    status: str
    error: str = ""
    command: str = ""
    hardware: str = ""
    seconds: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    headline: dict[str, tuple[str, int]] = field(default_factory=dict)
    baselines: dict[str, str] = field(default_factory=dict)
    title: str = ""
    mode: str = "max"
    tested_on: dict[str, str] = field(default_factory=dict)

    @cached_property
    def samples(self) -> dict[str, dict[int, float]]:
        """The scores in ``samples.csv``, as ``[metric][sample index]``; empty without that file."""
        columns: dict[str, dict[int, float]] = defaultdict(dict)
        try:
            with (self.folder / "samples.csv").open(newline="", encoding="utf-8") as file:
                for row in csv.DictReader(file):
                    name, index = row.pop("set"), int(row.pop("index"))
                    for score, text in row.items():
                        value = float(text) if text else math.nan
                        if math.isfinite(value):
                            columns[f"{name}/{score}"][index] = value
        except (OSError, ValueError, LookupError, TypeError, csv.Error):
            return {}  # the run's means still stand
        return dict(columns)


@dataclass(frozen=True)
class Group:
    """Finished runs whose settings differ only by their seed. They are one row of the report."""

    runs: Sequence[Run]

    @property
    def title(self) -> str:
        """The title of the runs' method, such as a net's name."""
        return self.runs[0].title

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings that the runs share, by dotted name: all but the seed."""
        return {key: value for key, value in self.runs[0].settings.items() if key != "seed"}

    @property
    def main_score(self) -> tuple[str, str]:
        """The name and the title of the score that the runs were judged by."""
        name, (title, _) = next(iter(self.runs[0].headline.items()))
        return name, title

    def values(self, metric: str) -> list[float]:
        """Return a list of the values of the metric named ``metric``, from each run that has it."""
        return [run.metrics[metric] for run in self.runs if metric in run.metrics]

    def label(self, keys: Iterable[str], separator: str = ", ") -> str:
        """Return a short text of some settings' values in these runs, such as ``noise=0.02``.

        ``keys`` are the settings' dotted names, and ``separator`` goes between two of them.
        """
        settings = self.settings
        return separator.join(_setting_label(key, settings[key]) for key in keys if key in settings)


def find_runs(root: Path) -> list[Run]:
    """Return a list of the runs at or below the folder ``root``, sorted by path.

    Each is a `Run`, which holds a run's record and scores.
    """
    if not root.is_dir():
        raise InputError(f"{root} is not a folder; name one that holds runs, such as outputs.")
    # With zeros in front, a sweep's folder 2 comes before its folder 10.
    records = sorted(root.rglob("run.json"), key=lambda p: [part.zfill(12) for part in p.parts])
    if not records:
        raise InputError(f"No runs are below {root}; name a folder that ringtomo-train wrote to.")
    if len(records) > MAX_RUNS:
        raise InputError(f"{root} holds over {MAX_RUNS} runs; name a folder further down.")
    return [_read_run(path.parent) for path in records]


def group_by_settings(runs: Iterable[Run]) -> list[Group]:
    """Sort the finished ones of the ``runs`` into a list of `Group`s.

    Each run is a `Run`, and the runs in a group differ only by seed.
    """
    groups = defaultdict(list)
    for run in runs:
        if run.status == "finished":
            groups[json.dumps(Group([run]).settings, sort_keys=True)].append(run)
    return [Group(members) for members in groups.values()]


def varying_keys(items: Iterable[Run | Group]) -> list[str]:
    """Return the dotted names of the settings that differ among ``items``, some runs or groups."""
    values = defaultdict(set)
    for item in items:
        for key, value in item.settings.items():
            values[key].add(value)
    return [key for key, seen in values.items() if len(seen) > 1]


def distinguishing_keys(groups: Sequence[Group], keys: Sequence[str] | None = None) -> list[str]:
    """Return a few dotted setting names that, with the methods' titles, tell the ``groups`` apart.

    Each group is a `Group` of runs. The names are chosen greedily from those in ``keys``, or by
    default from all the settings that vary.
    """
    candidates = varying_keys(groups) if keys is None else keys
    chosen: list[str] = []

    def count_distinct(some: list[str]) -> int:
        """Return how many groups their titles and the settings named in ``some`` tell apart."""
        return len({(group.title, *map(group.settings.get, some)) for group in groups})

    while candidates:
        best = max(candidates, key=lambda key: count_distinct([*chosen, key]))
        if count_distinct([*chosen, best]) == count_distinct(chosen):
            break
        chosen.append(best)
    return chosen


def group_names(groups: Sequence[Group], keys: Sequence[str] | None = None) -> list[str]:
    """Return a list of short names, one for each of the ``groups`` of runs.

    A name gives the group's method, and the settings that set it apart. The settings are chosen
    from the dotted names in ``keys``, or by default from all that vary.
    """
    needed = distinguishing_keys(groups, keys)
    is_one_method = len({group.title for group in groups}) == 1
    names = []
    for group in groups:
        title = "" if is_one_method and needed else group.title or group.runs[0].name
        names.append(", ".join(part for part in (title, group.label(needed)) if part))
    return names


def _read_run(folder: Path) -> Run:
    """Read a run's ``folder`` into a `Run`, which holds its settings, status and scores.

    If its files are damaged, the status is ``unreadable``.
    """
    try:
        record = upgrades.record(json.loads((folder / "run.json").read_bytes()))
        if record["format_version"] > RECORD_VERSION:
            raise ValueError("it is from a newer ringtomo")
        status = record["status"] if record["status"] in ("finished", "failed") else "unfinished"
        metrics = json.loads((folder / "metrics.json").read_bytes()) if status == "finished" else {}
        headline = record["headline"].items()
        return Run(
            folder=folder,
            name=str(record["name"]),
            status=status,
            error=str(record["error"] or ""),
            command=" ".join([record["command"], *record["overrides"]]),
            hardware=str(record["hardware"]),
            seconds=float(record["seconds"]),
            settings=_comparable_settings(record["settings"]) | _training_settings(record),
            metrics={key: value for key, value in metrics.items() if math.isfinite(value)},
            headline={
                name: (str(title), min(abs(int(digits)), 9)) for name, (title, digits) in headline
            },
            baselines={suffix: str(title) for suffix, title in record["methods"].items() if suffix},
            title=str(record["methods"].get("", "")),
            mode=str(record.get("mode", "max")),
            tested_on={name: str(digest) for name, digest in record.get("tested_on", {}).items()},
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        return Run(folder, folder.name, "unreadable", f"{type(error).__name__}: {error}")


def _comparable_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a flat dict of what bears on a run's result in ``settings``, a nested dict.

    The keys are dotted names, and lists become JSON text.
    """
    flat = {key: value for key, value in leaves(settings) if not is_under(key, _INCIDENTAL)}
    if "schedule.epochs" in flat:  # the stages only repeat the settings that they are made of
        flat.pop("schedule.stages", None)
    rig = {key: flat.pop(key) for key in list(flat) if is_under(key, ["simulator.rig"])}
    if rig:  # it is too long for a table, so a digest stands for it
        flat["simulator.rig"] = hashlib.sha256(json.dumps(rig).encode()).hexdigest()[:8]
    return {key: json.dumps(v) if isinstance(v, list) else v for key, v in flat.items()}


def _training_settings(record: dict[str, Any]) -> dict[str, Any]:
    """Return a dict of the training settings in ``record``, the dict of an evaluation's run.

    Their keys are ``trained.KEY``. Under ``checkpoint`` is the checkpoint's path, cut to its file
    name, so that the evaluations of nets that differ only by their seed fall into one group. The
    dict is empty for any other run's record.
    """
    checkpoint = record["settings"].get("checkpoint")
    if "trained" not in record or not isinstance(checkpoint, str):
        return {}
    name = Path(checkpoint).name
    is_run_folder = not (checkpoint.startswith("pretrained:") or name.endswith(".ckpt"))
    settings = {"checkpoint": "best.ckpt" if is_run_folder else name}
    also_in_the_evaluation = ["seed", "model", "loss", "additions"]
    for key, value in _comparable_settings(record["trained"]).items():
        if not is_under(key, also_in_the_evaluation):
            settings[f"trained.{key}"] = value
    return settings


def _setting_label(key: str, value: Any) -> str:
    """Return a short label for a setting, from its dotted name ``key`` and its ``value``.

    The label is ``name=value``, or only the value if that is itself a name, such as a class's.
    """
    name = key.rpartition(".")[2]
    if name in ("_target_", "family", "optimizer", "loss", "scheme"):
        return str(value).rpartition(".")[2]
    text = str(value)
    return f"{name}={text if len(text) <= 24 else '…' + text[-23:]}"
