import pytest

import ringtomo
from ringtomo.experiment.config.arguments import quote_for_hydra
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve


def settings(overrides):
    return resolve(Job.compose("train", quote_for_hydra(overrides.split())))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("+lr=0.01", "schedule.stages.0.learning_rate"),
        ("+model.lr=0.01", "schedule.stages.0.learning_rate"),
        ("+data.batch_size=8", "schedule.stages.0.batch_size"),
        ("+model.net.chanels=4", "did you mean model.net.channels?"),
        ("schedule=decay +lr=0.01", "did you mean schedule.learning_rate?"),
        ("schedule=decay lr=0.01", "did you mean schedule.learning_rate?"),
        ("schedule=decay optimizer.lr=0.01", "use schedule.learning_rate"),
        ("schedule=decay +trainer.batch_size=8", "did you mean schedule.batch_size?"),
        ("schedule.learning_rate=0.01", "schedule.stages.0.learning_rate"),
        ("+schedule.epochs=2", "trainer.max_epochs"),
        ("+data.num_workers=2", "data.workers"),
        ("+model.channels=4", "model.net.channels"),
        ("+test_sets.a.data.n_tset=4", "data.n_test"),
        ("+test_sets.a.phantom=negative", "+test_sets.NAME.phantom.KEY=VALUE"),
        ("+trainer.max_epoch=1", "trainer.max_epochs"),
        ("+trainer.callbacks=[]", "+callbacks.NAME._target_="),
        ("+noise=0.1", "drop the +"),
        ("phantom={n_elipses:2}", "did you mean phantom.n_ellipses?"),
        ("+phantom={shape:round}", "it takes family, n_ellipses"),
        ("phantom._target_={a:1}", "cannot be imported"),
        ("phantom._target_=collections.OrderedDict", "draw and paint"),
        ("optimizer._target_=torch.optim.Adamw", "cannot be imported"),
        ("optimizer._target_=torch.nn.ReLU", "is no Optimizer"),
        ("optimizer=sgd optimizer.momentum=-1", "Invalid momentum"),
        ("optimizer=sgd model.optimizer=muon", "give only optimizer="),
        ("loss._target_=torch.nn.HuberLoss loss.detla=2", "did you mean loss.delta?"),
        ("loss._target_=torch.nn.ReLU", "loss(prediction, truth)"),
        ("lr_scheduler.T_max=3", "lr_scheduler._target_="),
        ("lr_scheduler._target_=torch.optim.lr_scheduler.StepLR", "step_size"),
        ("+callbacks.stop.patience=1", "callbacks.stop._target_="),
        ("+callbacks.stop._target_=torch.nn.ReLU", "is no Callback"),
        ("model.net._target_=builtins.dict", "subclass of Module"),
        ("+scheduler._target_=torch.optim.lr_scheduler.StepLR", "did you mean lr_scheduler?"),
        ("logger=null", "csv, tensorboard"),
        ("~logger", "needs logger"),
        ("~model.net", "model.net._target_"),
        ("overwrite=no", "true or false"),
        ("additions.skip=off", "true or false"),
        ("optimizer=muon optimizer.momentum=high", "optimizer.momentum"),
        ("callbacks.pictures.seconds=often", "callbacks.pictures.seconds"),
        ("+test_sets.a={data:{path:x.h5},phantom:{n_ellipses:2}}", "has a file"),
        ("phantom=[1,2]", "names no choice"),
        ("model=trunk", "experiment=trunk"),
        ("--config-dir absent", "no folder absent"),
    ],
)
def test_a_mistake_stops_the_run_with_one_line_that_names_the_fix(
    smoke, tmp_path, overrides, message
):
    assert message in smoke(*overrides.split()).error
    assert not list(tmp_path.rglob("*.h5"))


@pytest.mark.parametrize("override", ["colour=red", "data.colour=red", "model.colour=red"])
def test_no_error_advises_a_key_that_would_be_ignored(override):
    with pytest.raises(ringtomo.InputError, match="no setting") as refusal:
        ringtomo.train(override)
    assert "+" not in str(refusal.value)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ("+label=first +tag=b", "Nothing reads label, tag"),
        ("data.path=x.h5 phantom=negative", "phantom has no effect"),
        ("model=fbp optimizer=sgd", "optimizer has no effect"),
        ("model=unet additions.skip=false", "additions.skip has no effect"),
        ("lr_scheduler=cosine schedule.warmup_steps=3", "warmup_steps has no effect"),
        ("lr_scheduler=cosine schedule.stages.1.learning_rate=1", "1.learning_rate has no effect"),
        ("lr_scheduler=cosine optimizer.lr=1 schedule.stages.0.learning_rate=1", "rate has no"),
        ("data=online data.path=x.h5", "data=online has no effect"),
        ("+logger.project=mine", "only logger=wandb"),
    ],
)
def test_what_is_harmless_but_idle_gets_one_warning(overrides, warning, capsys):
    settings(overrides)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning:") and warning in line


def test_a_removed_setting_takes_its_default():
    assert settings("~data.seed ~model.views ~additions.scale ~trainer.devices") == settings("")


def test_a_key_that_another_refers_to_is_read(capsys):
    assert settings("+width=7 model.net.channels=${width}")["model"]["net"]["channels"] == 7
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("overrides", "name", "arguments"),
    [
        ("", "nadam", {}),
        ("model.optimizer=muon", "muon", {"momentum": 0.95, "weight_decay": 0.02}),
        ("model=unet optimizer.momentum=0.5", "muon", {"momentum": 0.5, "weight_decay": 0.02}),
        ("recipe=strong optimizer=adamw", "adamw", {"weight_decay": 0.01}),
        ("optimizer=adamw +optimizer.weight_decay=0.5", "adamw", {"weight_decay": 0.5}),
        ("model=unet optimizer._target_=torch.optim.RMSprop", "RMSprop", {}),
        (
            "optimizer=sgd optimizer._target_=torch.optim.RMSprop optimizer.alpha=1",
            "RMSprop",
            {"alpha": 1},
        ),
    ],
)
def test_the_model_names_an_optimiser_and_the_group_replaces_it(overrides, name, arguments):
    chosen = settings(overrides)
    assert chosen["optimizer"].pop("_target_").lower().endswith(f".{name.lower()}")
    assert (chosen["model"]["optimizer"], chosen["optimizer"]) == (name, arguments)


def test_a_class_that_has_moved_is_found_only_in_a_stored_file(smoke):
    assert "cannot be imported" in smoke("loss._target_=ringtomo.training.trunk.TrunkLoss").error
