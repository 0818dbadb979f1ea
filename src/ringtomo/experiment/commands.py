"""The work of ``ringtomo-generate``, ``ringtomo-train`` and ``ringtomo-evaluate`` on one job.

Each imports what is slow only once its settings have passed.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ringtomo.errors import InputError, check_integer
from ringtomo.experiment import evaluation, origins, ranks, resume
from ringtomo.experiment.cluster import submission, tasks
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import drop_inherited, plain, resolve
from ringtomo.experiment.folder import OF_A_RUN, Claim, claimed
from ringtomo.experiment.record import Result, carry_out, describe, read_record, seconds_so_far
from ringtomo.settings import Settings, leaves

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
    population = samples.population(settings)
    sizes = population.capped(split_sizes(samples.sizes(settings)))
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
    earlier = stopped or (read_record(job.config.repeat) if job.config.get("repeat") else None)
    settings = resolve(job, forgiven=dict(leaves(earlier["settings"])) if earlier else ())
    origins.complete(job, settings, earlier["settings"] if earlier else None)
    settings = resume.as_stopped(earlier, settings, job.overrides) if earlier else settings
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
    read = start, settings["weights"], settings["repeat"]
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

    named = asked["checkpoint"] if isinstance(asked["checkpoint"], list) else [asked["checkpoint"]]
    card = checkpoint.card_of(checkpoint.read(named[0]))
    settings = evaluation.settings_for(asked, card, job.typed)
    if asked["phantom"]["_target_"]:  # the run's arguments may be another class's
        drop_inherited(settings["phantom"], "phantom", job.typed)
    record = describe(job, settings)
    record["trained"] = card.run["settings"]
    with _started(job, settings, [*named, settings["repeat"]]) as claim:
        test = partial(work.evaluate, record, job.folder, asked["model"])
        return carry_out(test, claim, record)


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
