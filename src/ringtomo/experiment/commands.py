"""The work of ``ringtomo-generate``, ``ringtomo-train`` and ``ringtomo-evaluate`` on one job.

Each function checks its settings before it imports anything slow.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ringtomo.errors import InputError, check_integer
from ringtomo.experiment import evaluation, origins, ranks, resume
from ringtomo.experiment.cluster import submission, tasks
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import drop_inherited, plain, resolve
from ringtomo.experiment.folder import RUN_FILES, FolderClaim, claim_folder
from ringtomo.experiment.record import (
    Result,
    new_record,
    read_record,
    recorded_seconds,
    run_and_record,
)
from ringtomo.settings import Settings, leaves

_MAX_SHARDS = 1000  # as many jobs as SLURM allows in one array, by default


def generate(job: Job) -> Path:
    """Simulate the data set that a ``job`` describes into one HDF5 file, and return its path."""
    settings = resolve(job)
    if settings["data"]["path"]:
        raise InputError("data.path names a file to read; to choose the one to write, use out=.")
    if settings["noise"] and "noise" in job.typed:  # an experiment's own is for its training
        raise InputError("Data sets are stored without noise; pass noise= when you train.")
    from ringtomo.data import generation, shards
    from ringtomo.data.population import split_sizes
    from ringtomo.experiment import samples

    origins.fill_in_settings(job, settings)
    population = samples.population(settings)
    sizes = population.capped(split_sizes(samples.requested_sizes(settings)))
    make: Any = generation.generate
    count = settings.get("shards")
    if count is not None:
        check_integer("shards", count, 1, _MAX_SHARDS)
        on_slurm = job.sweep is not None and submission.is_slurm(job.hydra)
        simulate = partial(_submit_shards, job) if on_slurm else shards.simulate_in_turn
        make = partial(shards.generate, count=count, simulate=simulate)
    if settings["out"] is None:
        path = generation.generate_once(samples.data_folder(settings), population, sizes, make)
    else:
        path = Path(settings["out"]).expanduser()
        if path.is_dir() or (path.exists() and not settings["overwrite"]):
            raise InputError(f"{path} exists; choose another out=FILE, or pass overwrite=true.")
        make(path, population, sizes)
    print(", ".join(f"{size} {split}" for split, size in sizes.items()), "samples are in")
    print(path.resolve())
    return path.resolve()


def train(job: Job) -> Result:
    """Train the model that a ``job`` describes, test its best checkpoint, and return the `Result`.

    The `Result` holds the run's folder, its scores and that checkpoint.
    """
    folder = job.folder
    start = resume.checkpoint_to_resume(plain(job.config), folder)
    stopped = resume.record_in_checkpoint(start) if start else None
    earlier = stopped  # the record of the run that this one resumes or repeats
    if not earlier and job.config.get("repeat"):
        earlier = read_record(job.config.repeat)

    if earlier:
        settings = resolve(job, tolerated_keys=dict(leaves(earlier["settings"])))
        origins.fill_in_settings(job, settings, earlier["settings"])
        settings = resume.restore_settings(earlier, settings, job.overrides)
    else:
        settings = resolve(job)
        origins.fill_in_settings(job, settings)

    record = new_record(job, settings)
    if stopped:
        resume.check_same_training(stopped, settings, job.overrides)
        record |= {"id": stopped["id"], "sweep": stopped["sweep"]}
        if not settings["name"]:
            record["name"] = stopped["name"]
    in_place = start is not None and start.resolve() == (folder / "checkpoints/last.ckpt").resolve()
    if stopped and in_place and (folder / "metrics.json").exists() and not settings["overwrite"]:
        resume.check_same_test(stopped, settings)
    is_retry = resume.is_automatic(settings)
    if is_retry and not start and ranks.is_main():
        print(f"There is no last.ckpt in {folder} to resume from, so the run starts afresh.")

    direction = _search_direction(job)
    inputs = [start, settings["weights"], settings["repeat"]]
    with _start_run(job, settings, inputs, resumes_in_place=in_place, is_retry=is_retry) as claim:
        from ringtomo.experiment import work

        resume.trust_config_dir(job.config_dir)
        fit = partial(work.train, record, folder, start, direction)
        earlier_seconds = recorded_seconds(folder) if in_place else 0.0
        return run_and_record(fit, claim, record, earlier_seconds)


def evaluate(job: Job) -> Result:
    """Test the checkpoint that a ``job`` names, and return the `Result`, with folder and scores.

    The test data are those of the checkpoint's own run, except where the job asks for others.
    """
    requested = resolve(job)
    if not requested["checkpoint"]:
        raise InputError(
            "No checkpoint was named; pass checkpoint=FILE, or pretrained:unet-general."
        )
    from ringtomo.experiment import work
    from ringtomo.nets import checkpoint

    names = requested["checkpoint"]
    if not isinstance(names, list):
        names = [names]
    card = checkpoint.card_of(checkpoint.read(names[0]))
    settings = evaluation.evaluation_settings(requested, card, job.typed)
    if requested["phantom"]["_target_"]:  # the run's arguments may be another class's
        drop_inherited(settings["phantom"], "phantom", job.typed)
    record = new_record(job, settings)
    record["trained"] = card.run["settings"]
    with _start_run(job, settings, [*names, settings["repeat"]]) as claim:
        test = partial(work.evaluate, record, job.folder, requested["model"])
        return run_and_record(test, claim, record)


def _search_direction(job: Job) -> str | None:
    """Return "max" or "min" if a ``job`` is a trial of a hyperparameter search, else None."""
    direction: Any = job.hydra.sweeper.get("direction")
    if not direction:
        return None
    name = str(getattr(direction, "name", direction))  # an enum or text: maximize or minimize
    return name[:3]


@contextmanager
def _start_run(
    job: Job, settings: Settings, inputs: Sequence[object], **claim_options: bool
) -> Iterator[FolderClaim | None]:
    """Connect to the run's other SLURM tasks, and yield the `FolderClaim` that locks its folder.

    Only the process that writes the files claims the folder; the others yield None.

    Args:
        job: the job to run.
        settings: its resolved settings.
        inputs: the paths that it reads, which must not be removed.
        claim_options: further keyword arguments for `claim_folder`.
    """
    with tasks.joined_tasks(settings["trainer"], job.overrides):
        if ranks.is_main():
            with claim_folder(job, RUN_FILES, inputs, **claim_options) as claim:
                yield claim
        else:
            yield None


def _submit_shards(job: Job, missing: list[Any]) -> list[object]:
    """Simulate each shard (part) of a data set in the list ``missing`` as a SLURM job, and wait.

    ``job`` is the run of ``ringtomo-generate``, whose settings give the SLURM resources.

    Returns:
        Each SLURM job's result, or a `RunError` if it left none.
    """
    options = submission.resources(job.hydra, ranks=False, gpus=False)
    # Those jobs get no GPU, whatever the node that submits them has.
    calls = [
        [replace(shard, population=replace(shard.population, device=None))] for shard in missing
    ]
    jobs = submission.submit(options, type(missing[0]).simulate, calls)
    return submission.outcomes(jobs)
