"""``ringtomo-train``: fit a model, then test its best checkpoint."""

import json
from functools import partial

from omegaconf import DictConfig

from ringtomo.cli import ranks, resume, runs
from ringtomo.cli.launch import claim_run_folder, launch, plain, run_folder


def job(config: DictConfig) -> float:
    """Train once. The result, the best validation PSNR, is what a search maximises."""
    settings, folder = plain(config), run_folder()
    run, earlier_seconds = runs.describe(settings), 0.0
    start = resume.checkpoint_for(settings, folder)
    in_place = start is not None and start.resolve() == (folder / "checkpoints/last.ckpt").resolve()
    if start:
        stopped = resume.stopped_run(start)
        resume.check_same_job(stopped["settings"], settings)
        run |= {"id": stopped["id"], "sweep": stopped["sweep"]}
    if in_place and (folder / "run.json").exists():
        earlier_seconds = json.loads((folder / "run.json").read_bytes())["seconds"]
    if ranks.is_main():
        # With no last.ckpt yet, what an earlier try left is of no use to `resume=auto`.
        ours = in_place or (
            resume.is_automatic(settings) and not (folder / "metrics.json").exists()
        )
        claim_run_folder(config, () if ours else runs.PRODUCTS)
    with runs.recorded(folder, run, earlier_seconds):
        from ringtomo.cli import work

        metrics = ranks.run(partial(work.train, run, folder, start), settings["trainer"])
    runs.print_summary(metrics, folder, runs.method_name(settings["model"]["net"]["_target_"]))
    return metrics["val/psnr"]


def main() -> None:
    launch("train", job, amend=resume.replay)
