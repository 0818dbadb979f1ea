"""The work of ``ringtomo-generate``, ``ringtomo-train`` and ``ringtomo-evaluate`` on one job.

Each imports what is slow only once its settings have passed.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ringtomo.errors import InputError, check_integer
from ringtomo.experiment import origins, ranks, resume
from ringtomo.experiment.cluster import submission, tasks
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import drop_inherited, plain, resolve
from ringtomo.experiment.folder import OF_A_RUN, Claim, claimed
from ringtomo.experiment.record import Result, carry_out, describe, seconds_so_far
from ringtomo.settings import Settings, leaves, merged

_MOST_SHARDS = 1000  # as many jobs as SLURM allows in one array, by default


def generate(job: Job) -> Path:
    """Simulate a data set into one HDF5 file."""
    settings = resolve(job)
    if settings["data"]["path"]:
        raise InputError("data.path names a file to read; to choose the one to write, use out=.")
    if settings["noise"] and "noise" in job.typed:  # an experiment's own is for its training
        raise InputError("Data sets are stored without noise; pass noise= when you train.")
    from ringtomo.data import generation, shards
    from ringtomo.data.population import split_sizes
    from ringtomo.experiment import samples

    origins.complete(job, settings)
    population, sizes = samples.population(settings), split_sizes(samples.sizes(settings))
    make: Any = generation.generate
    if (count := settings.get("shards")) is not None:
        check_integer("shards", count, 1, _MOST_SHARDS)
        on_slurm = job.sweep is not None and submission.is_slurm(job.hydra)
        simulate = partial(_submit_shards, job) if on_slurm else shards.one_by_one
        make = partial(shards.generate, count=count, simulate=simulate)
    if settings["out"] is None:
        path = generation.generate_once(samples.folder(settings), population, sizes, make)
    else:
        path = Path(settings["out"]).expanduser()
        if path.is_dir() or (path.exists() and not settings["overwrite"]):
            raise InputError(f"{path} exists; choose another out=FILE, or pass overwrite=true.")
        make(path, population, sizes)
    print(", ".join(f"{size} {split}" for split, size in sizes.items()), "samples are in")
    print(path.resolve())
    return path.resolve()


def train(job: Job) -> Result:
    """Fit a model, then test its best checkpoint."""
    folder = job.folder
    start = resume.checkpoint_for(plain(job.config), folder)
    stopped = resume.stopped_run(start) if start else None
    settings = resolve(job, forgiven=dict(leaves(stopped["settings"])) if stopped else None)
    origins.complete(job, settings, stopped["settings"] if stopped else None)
    settings = resume.as_stopped(stopped, settings, job.overrides) if stopped else settings
    record = describe(job, settings)
    if stopped:
        resume.check_same_job(stopped, settings, job.overrides)
        record |= {"id": stopped["id"], "sweep": stopped["sweep"]}
        record["name"] = record["name"] if settings["name"] else stopped["name"]
    in_place = start is not None and start.resolve() == (folder / "checkpoints/last.ckpt").resolve()
    if stopped and in_place and (folder / "metrics.json").exists() and not settings["overwrite"]:
        resume.check_same_test(stopped, settings)
    retries = resume.is_automatic(settings)
    if retries and not start and ranks.is_main():
        print(f"There is no last.ckpt in {folder} to resume from, so the run starts afresh.")
    direction: Any = job.hydra.sweeper.get("direction")
    search = str(getattr(direction, "name", direction))[:3] if direction else None
    read = start, settings["weights"]
    with _started(job, settings, read, goes_on=in_place, retries=retries) as claim:
        from ringtomo.experiment import work

        resume.remember(job.config_dir)
        fit = partial(work.train, record, folder, start, search)
        return carry_out(fit, claim, record, seconds_so_far(folder) * in_place)


def evaluate(job: Job) -> Result:
    """Test a checkpoint on its own test data, or on any other."""
    asked = resolve(job)
    if not asked["checkpoint"]:
        raise InputError(
            "No checkpoint was named; pass checkpoint=FILE, or pretrained:unet-general."
        )
    from ringtomo.experiment import work
    from ringtomo.nets import checkpoint

    card = checkpoint.card_of(checkpoint.read(asked["checkpoint"]))
    settings = _trusted(_completed(asked, card), asked)
    if asked["phantom"]["_target_"]:  # the run's arguments may be another class's
        drop_inherited(settings["phantom"], "phantom", job.typed)
    record, net_name = describe(job, settings), asked["model"]["net"]["_target_"]
    with _started(job, settings, [settings["checkpoint"]]) as claim:
        return carry_out(partial(work.evaluate, record, job.folder, net_name), claim, record)


@contextmanager
def _started(
    job: Job, settings: Settings, inputs: Sequence[object], **how: bool
) -> Iterator[Claim | None]:
    """Meet the run's other tasks, and claim its folder if this one is to write there."""
    with tasks.together(settings["trainer"], job.overrides), ExitStack() as stack:
        yield (
            stack.enter_context(claimed(job, OF_A_RUN, inputs, **how)) if ranks.is_main() else None
        )


def _submit_shards(job: Job, missing: list[Any]) -> list[object]:
    options = submission.resources(job.hydra, ranks=False, gpus=False)
    # Those jobs get no GPU, whatever the node that submits them has.
    on_cpus = [[replace(one, population=replace(one.population, device=None))] for one in missing]
    jobs = submission.submit(options, type(missing[0]).simulate, on_cpus)
    return submission.outcomes(jobs)


def _completed(asked: Settings, card: Any) -> Settings:
    """The settings asked for, with those of the checkpoint's run wherever they are null."""
    trained = card.run.get("settings")
    if trained is None:
        raise InputError("This checkpoint has no record of its run; use one from ringtomo-train.")
    sections = ("model", "phantom", "noise", "seed", "additions", "loss", "showing")
    base = {key: trained[key] for key in sections}
    base["simulator"] = origins.simulator_of(card)
    kept = ("seed", "n_test", "path", "dropped_sensors", "dropped_pairs")
    base["data"] = {key: trained["data"].get(key) for key in kept}
    # A shipped net is trained on imperfect rings, but its published score is on a perfect one.
    base = merged(base, card.run.get("default_test", {}))
    resimulates = any(v is not None for k in ("phantom", "simulator") for v in asked[k].values())
    if asked["data"]["path"]:
        if resimulates:
            raise InputError("A file brings its own samples; drop phantom and simulator settings.")
        base["noise"] = 0.0
        base["data"] |= {"n_test": None, "dropped_sensors": 0.0, "dropped_pairs": 0.0}
    elif resimulates:
        base["data"]["path"] = None
    settings = merged(base, asked) | {"name": asked["name"]}
    settings["data"] |= {"n_train": 0, "n_val": 0}
    return settings


def _trusted(settings: Settings, asked: Settings) -> Settings:
    """The settings, unless the checkpoint alone names code in them that would be imported."""
    named = list(shipped.targets_in(asked))
    sets = [changes for changes in asked["test_sets"].values() if isinstance(changes, dict)]
    simulates = not settings["data"]["path"] or any({"phantom", "simulator"} & {*s} for s in sets)
    unused = ("model.net.",) if simulates else ("model.net.", "phantom.")
    for key, target in list(shipped.targets_in(settings)):
        if (key, target) in named or shipped.is_trusted(target) or key.startswith(unused):
            continue
        if not key.startswith("loss."):
            raise InputError(
                f"The checkpoint's run used the foreign {key.split('.')[-2]} {target!r}, and a "
                f"file may not import code; if you trust it, pass {key}=CLASS"
                + (", or test on data.path=FILE." if key.startswith("phantom.") else ".")
            )
        print(
            f"warning: The loss is not reported; to have it, pass {key}={target}.", file=sys.stderr
        )
        settings["loss"] = None
    return settings
