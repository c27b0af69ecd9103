import os
import signal

import lightning.pytorch as pl
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch import nn

from epf_torch.core.runtime import Runtime, runtime_for
from epf_torch.errors import InputError
from epf_torch.training.data import Batches
from epf_torch.training.optimisation import Optimisation
from epf_torch.training.task import Task

X = torch.randn(32, 3, generator=torch.Generator().manual_seed(0))
Y = X @ torch.tensor([[1.0], [-2.0], [3.0]])
ROWS = torch.arange(32).view(4, 8).repeat(3, 1)


class Line(Task):
    def __init__(self, optimizer="sgd", scheduler=None, held_out=Y):
        network = nn.Linear(3, 1, bias=False)
        nn.init.zeros_(network.weight)
        super().__init__(network, "line", Optimisation(optimizer, 0.1, scheduler))
        self.held_out, self.steps = held_out, []

    def loss(self, rows):
        self.batch_size = len(rows)
        return (self.network(X[rows]) - Y[rows]).square().mean()

    def validation_error(self):
        return (self.network(X) - self.held_out).abs().mean()

    def after_step(self, step):
        self.steps.append(step)


@pytest.fixture(autouse=True)
def nothing_is_written_to_the_current_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("current")
    monkeypatch.chdir(folder)
    yield
    assert not list(folder.iterdir())


class Board:
    def __init__(self):
        self.curves = {}

    def log_metrics(self, values, step):
        for name, value in values.items():
            self.curves.setdefault(name, {})[step] = value


def trained(task=None, every=5, **keys):
    task = task or Line()
    task.run(ROWS, runtime_for("cpu", **keys), every)
    return task


def by_hand(batches, clip=None):
    weight = torch.zeros(3, 1)
    for rows in batches:
        gradient = 2 * X[rows].T @ (X[rows] @ weight - Y[rows]) / len(rows)
        weight -= 0.1 * (gradient if clip is None else clip(gradient))
    return weight.T


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, by_hand(ROWS)),
        ({"max_steps": 3}, by_hand(ROWS[:3])),
        ({"max_epochs": 2}, by_hand(ROWS[:2])),
        ({"limit_train_batches": 0.5}, by_hand(ROWS[:6])),
        ({"fast_dev_run": True}, by_hand(ROWS[:1])),
        ({"max_time": {"seconds": 0}}, by_hand([])),
        ({"limit_val_batches": 0}, by_hand(ROWS)),
        ({"accumulate_grad_batches": 2}, by_hand(ROWS.view(6, 16))),
        ({"accumulate_grad_batches": 2, "max_steps": 2}, by_hand(ROWS.view(6, 16)[:2])),
        ({"gradient_clip_val": 0.5}, by_hand(ROWS, lambda g: g * min(1, 0.5 / g.norm()))),
        (
            {"gradient_clip_val": 0.5, "gradient_clip_algorithm": "value"},
            by_hand(ROWS, lambda g: g.clamp(-0.5, 0.5)),
        ),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_trainer_keys_give_the_weights_of_a_descent_by_hand(keys, expected):
    torch.testing.assert_close(trained(**keys).network.weight.data, expected)


def test_two_processes_share_each_batch_and_hand_back_weights_and_curves():
    board, before = Board(), dict(os.environ)
    task = trained(strategy="ddp", devices=2, board=board)
    torch.testing.assert_close(task.network.weight.data, by_hand(ROWS))
    assert (task.batch_size, task.best_step) == (4, 12)
    assert list(board.curves["line/validation_error"]) == [0, 5, 10, 12]
    assert dict(os.environ) == before


def test_mixed_precision_computes_in_bf16_and_clips_for_a_fused_optimiser():
    task, kinds = Line("adam"), set()
    task.network.register_forward_hook(lambda module, x, y: kinds.add(y.dtype))
    trained(task, precision="bf16-mixed", gradient_clip_val=1.0)
    assert torch.bfloat16 in kinds and task.network.weight.dtype == torch.float32


def test_both_curves_reach_the_board_and_the_users_logger(tmp_path):
    board, logger = Board(), CSVLogger(tmp_path, version=0)
    task = trained(board=board, logger=logger, val_check_interval=4, log_every_n_steps=6)
    assert list(board.curves["line/train_loss"]) == [6, 12]
    assert list(board.curves["line/validation_error"]) == [0, 4, 8, 12]
    logged = pd.read_csv(tmp_path / "lightning_logs/version_0/metrics.csv")
    assert logged["line/validation_error"].dropna().iloc[-1] == pytest.approx(task.best_error)


def test_patience_stops_and_the_best_weights_return_unless_min_steps_holds_it_off():
    early = by_hand(ROWS[:2])
    for keys, steps in (({}, 5), ({"min_steps": 8}, 8)):
        task = Line(held_out=X @ early.T)
        task.run(ROWS, runtime_for("cpu", **keys), patience=3)
        assert (task.best_step, len(task.steps)) == (2, steps)
        torch.testing.assert_close(task.network.weight.data, early)


def test_lightnings_own_callbacks_work_and_start_each_fit_afresh(tmp_path):
    board, stop = Board(), EarlyStopping("val_loss", patience=2)
    callbacks = [stop, LearningRateMonitor("step"), ModelCheckpoint(monitor="val_loss")]
    assert len(trained(every=1, callbacks=callbacks, board=board, folder=tmp_path).steps) == 12
    assert len(trained(every=1, callbacks=[stop]).steps) == 12
    assert len(trained(Line(held_out=-Y), every=1, callbacks=[stop]).steps) == 3
    assert "lr-SGD" in board.curves and list(tmp_path.rglob("*.ckpt"))


def test_checking_the_keys_adds_none_of_lightnings_default_callbacks():
    callbacks = [pl.Callback()]
    assert runtime_for("cpu", callbacks=callbacks).trainer["callbacks"] == callbacks and len(callbacks) == 1


def test_a_profile_is_written_and_nothing_else(tmp_path):
    trained(profiler="simple", deterministic=True, folder=tmp_path / "run")
    assert "training_step" in (tmp_path / "run/profile.txt").read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.rglob("*")] == ["run", "profile.txt"]
    assert not torch.are_deterministic_algorithms_enabled()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"precison": 16}, "Did you mean 'precision'"),
        ({"precision": "64-true"}, "float32"),
        ({"precision": "16-mixed"}, "needs a GPU"),
        ({"min_epochs": 3}, "min_steps"),
        ({"num_nodes": 2}, "one machine"),
        ({"strategy": "fsdp", "devices": 2}, "whole one"),
        ({"strategy": "ddp"}, "devices=2"),
        ({"devices": [0]}, "names GPUs"),
        ({"gradient_clip_algorithm": "value"}, "gradient_clip_val"),
        ({"callbacks": ["spy"]}, "_target_"),
        ({"profiler": "fancy"}, "Lightning refuses"),
        ({"max_steps": 0}, "above 0"),
        ({"default_root_dir": "x"}, "writes nothing"),
        ({"enable_checkpointing": True}, "no run folder"),
        ({"callbacks": [ModelCheckpoint()]}, "dirpath"),
        ({"logger": True}, "no run folder"),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else value,
)
def test_keys_that_cannot_take_effect_are_refused_with_the_reason(keys, words):
    with pytest.raises(InputError, match=words):
        runtime_for("cpu", **keys)


def test_keys_that_do_nothing_to_this_task_are_refused():
    with pytest.raises(InputError, match="no gradient steps"):
        trained(Task(nn.Linear(1, 1), "solver"), gradient_clip_val=1.0)
    with pytest.raises(InputError, match="float64"):
        trained(Line().double(), precision="bf16-mixed")


def test_a_subclass_written_for_release_1_trains():
    from epf_torch.forecasting.task import Task as Released

    class Old(Released):
        def loss(self, step):
            self.seen.append(step)
            return (self.network(X) - Y).square().mean()

        def configure_optimizers(self):
            return torch.optim.SGD(self.network.parameters(), 0.1)

    task = Old(Line().network, "old")
    task.seen = []
    task.run(4, Runtime())
    assert task.seen == [0, 1, 2, 3]
    torch.testing.assert_close(task.network.weight.data, by_hand([torch.arange(32)] * 4))


def test_any_trainer_fits_a_task():
    task = Line()
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    pl.Trainer(accelerator="cpu", max_epochs=2, **quiet).fit(task, datamodule=Batches(ROWS))
    torch.testing.assert_close(task.network.weight.data, by_hand(ROWS.repeat(2, 1)))


def test_ctrl_c_stays_a_keyboard_interrupt():
    class Interrupt(pl.Callback):
        def on_train_batch_end(self, *arguments):
            raise KeyboardInterrupt

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        trained(callbacks=[Interrupt()])
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("scheduler", "rate"),
    [
        ("cosine", 0.0),
        ("warmup_linear", 0.1 * 13 / 30 * 0.3),
        ({"name": "StepLR", "step_size": 5, "gamma": 0.5}, 0.025),
        ({"name": "ReduceLROnPlateau", "patience": 0, "factor": 0.5}, 0.05),
    ],
    ids=str,
)
def test_a_scheduler_is_chosen_by_name_and_spans_the_fit(scheduler, rate):
    task = trained(Line({"name": "SGD", "momentum": 0.1}, scheduler, held_out=-Y))
    group = task.trainer.optimizers[0].param_groups[0]
    assert (group["lr"], group["momentum"]) == (pytest.approx(rate), 0.1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"optimizer": "Adamm"}, "Did you mean 'Adam'"),
        ({"optimizer": {"_target_": "os.system"}}, "by name"),
        ({"optimizer": {"name": "sgd", "momentun": 1}}, "Did you mean 'momentum'"),
        ({"scheduler": "StepLR"}, "needs step_size"),
        ({"optimizer": {"name": "sgd", "momentum": -1}}, "Invalid momentum"),
    ],
    ids=str,
)
def test_a_wrong_optimiser_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        trained(Line(**settings))
