"""Networks of one's own, the trainer's settings, and what training may look at."""

import signal
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest
import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping
from torch import nn

from harnet.classifiers.foreign import as_classifier, own_name
from harnet.classifiers.network import NetworkClassifier
from harnet.errors import HarnetError
from harnet.evaluation.inner_folds import validation_rows
from harnet.networks.deepconvlstm import DeepConvLSTMNet
from harnet.networks.module import Batches
from harnet.networks.tinyhar import TinyHARNet
from tests.networks.waves import waves


class Small(nn.Sequential):
    def __init__(self, channels, classes, width=8):
        pooled = (nn.ReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten())
        super().__init__(nn.Conv1d(channels, width, 5), *pooled, nn.Linear(width, classes))


def small(trainer, **settings):
    return NetworkClassifier(Small, **{"learning_rate": 0.05, "batch_size": 16} | settings).with_trainer(
        trainer
    )


@pytest.mark.parametrize(
    ("network", "name"),
    [
        (Small, "Small"),
        (partial(Small, width=3), "Small"),
        (nn.Sequential(nn.Flatten(), nn.LazyLinear(5), nn.BatchNorm1d(5), nn.Linear(5, 3)), "Sequential"),
    ],
)
def test_a_class_a_partial_and_a_lazy_module_train_from_the_cells_seed_alone(network, name):
    problems, x, _ = waves(cells=1)
    classifier = as_classifier(network, {"max_epochs": 1})
    torch.manual_seed(1)
    before = torch.get_rng_state()
    first = classifier.fit(problems)(x)
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(2)
    assert torch.equal(classifier.unfitted().fit(problems)(x), first)
    assert torch.equal(classifier.unfitted().restore(classifier.state_dict())(x), first)
    assert not torch.equal(classifier.fit(replace(problems, seeds=(7,)))(x), first)
    assert own_name(classifier) == name


def test_a_module_is_a_starting_point_and_stays_as_it_was():
    module = Small(2, 3)
    weights = module[0].weight.clone()
    classifier = NetworkClassifier(module, learning_rate=1e-3).with_trainer({"max_epochs": 1})
    trained = classifier.fit(waves(cells=1)[0]).trained().network[0].weight
    assert torch.equal(module[0].weight, weights)
    assert 0 < (trained - weights).abs().max() < 0.01


def test_scaling_comes_from_the_training_rows():
    problems = waves()[0]
    classifier = small({"max_epochs": 1}).fit(problems)
    real = problems.x[1, 5:].view(-1, 2, 24).double()
    np.testing.assert_allclose(classifier.mean[1], real.mean((0, 2)), 1e-5)
    np.testing.assert_allclose(classifier.scale[1], 1 / real.std((0, 2), correction=0), 1e-5)


def test_validation_takes_whole_people_and_never_a_whole_class():
    people, labels = np.repeat(np.arange(10), 6), np.tile([0, 1, 2], 20)
    held = validation_rows(labels, people, 0.2, seed=3)
    assert held.sum() == 12
    assert not set(people[held]) & set(people[~held])
    assert not validation_rows(labels, people, 0, seed=3).any()
    labels[np.flatnonzero(held)[0]] = 3
    assert 3 in labels[~validation_rows(labels, people, 0.2, seed=3)]
    for own in (np.zeros(60, int), people):  # one person, and people who are the classes
        assert np.flatnonzero(validation_rows(people, own, 0.2, 0)).tolist() == list(range(5, 60, 6))


def test_it_stops_without_gain_and_keeps_the_best_epoch():
    class Spoil(Callback):
        def on_train_epoch_start(self, trainer, module):
            if trainer.current_epoch >= 6:
                module.requires_grad_(True).network.network[-1].bias.data[0] = 1e3

    problems, x, y = waves(cells=1, rows=96)
    classifier, told = small({"max_epochs": 30, "callbacks": [Spoil()]}, patience=6), []
    classifier.on_epoch = lambda *arguments: told.append(arguments)
    scores = classifier.fit(problems).curves["validation_macro_f1"][0]
    assert classifier.details["epochs"] == [int(scores.argmax()) + 7] == [len(told)]
    assert scores[-1] < 0.5
    assert (classifier.predict(x) == y).float().mean() > 0.9
    assert [values["loss"] for _, _, values in told] == classifier.curves["loss"][0].tolist()


def test_class_weights_even_out_what_is_learned_of_the_priors():
    class Priors(nn.Module):
        def __init__(self):
            super().__init__()
            self.scores = nn.Parameter(torch.zeros(2))

        def forward(self, x):
            return self.scores.expand(len(x), -1)

    problems, x, _ = waves(cells=1, rows=40, classes=2)
    problems.y[0] = (torch.arange(40) < 10).long()
    for class_weight, share in ((None, 0.25), ("balanced", 0.5)):
        classifier = NetworkClassifier(Priors, 0.08, class_weight=class_weight, validation=0)
        scores = classifier.with_trainer({"max_epochs": 15}).fit(problems)(x)
        assert float(scores.softmax(-1)[0, 0, 1]) == pytest.approx(share, abs=0.04)


def test_settings_callbacks_and_loggers_reach_every_cells_trainer(tmp_path):
    class Watch(Callback):
        def on_fit_end(self, trainer, module):
            seen.append((trainer.global_step, trainer.precision, trainer.gradient_clip_val))

    seen = []
    # It stops at the second epoch, unless the first cell's best score has been carried over.
    stop = EarlyStopping("validation_loss", min_delta=100, patience=1)
    logger = {"csv": {"_target_": "lightning.pytorch.loggers.CSVLogger", "save_dir": str(tmp_path)}}
    settings = {"precision": "bf16-mixed", "gradient_clip_val": 2, "limit_train_batches": 2}
    small({**settings, "callbacks": [Watch(), stop], "logger": logger}).fit(waves()[0])
    assert seen == [(4, "bf16-mixed", 2)] * 2
    logs = [pl.read_csv(path) for path in tmp_path.rglob("metrics.csv")]
    assert [log["validation_accuracy"].count() for log in logs] == [2, 2]
    assert not list(tmp_path.rglob("*.ckpt"))


@pytest.mark.parametrize(
    ("trainer", "words"),
    [
        ({"max_epoch": 3}, "Did you mean 'max_epochs'"),
        ({"max_epochs": 0}, "at least 1"),
        ({"devices": 2}, "compute.device"),
        ({"precision": "7"}, "Precision"),
        ({"callbacks": {"a": 3}}, "trainer.callbacks.a must be a Lightning Callback"),
        ({"logger": {"_target_": "no.Such"}}, "cannot be imported"),
    ],
)
def test_wrong_trainer_settings_are_refused_before_any_fit(trainer, words):
    with pytest.raises(HarnetError, match=words):
        small(trainer)


def test_wrong_networks_are_refused():
    with pytest.raises(HarnetError, match="a Trainer of its own"):
        small(Trainer(barebones=True))
    with pytest.raises(HarnetError, match="in_features"):
        as_classifier(nn.Linear)
    with pytest.raises(HarnetError, match=r"one score for each class, \[\d+, 3\], but gave \[\d+, 5\]"):
        as_classifier(Small(2, 5)).fit(waves()[0])


def test_a_diverged_cell_fails():
    classifier = small({"max_epochs": 9}, learning_rate=1e30).fit(waves(cells=1)[0])
    assert classifier.status[0].startswith("failed: the loss")
    assert classifier.details["epochs"][0] < 9


def test_ctrl_c_stays_an_interrupt():
    class Interrupt(Callback):
        def on_train_start(self, trainer, module):
            raise KeyboardInterrupt

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        small({"callbacks": Interrupt()}).fit(waves()[0])
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(("rows", "size", "sizes"), [(9, 4, [4, 5]), (10, 4, [4, 4, 2]), (2, 1, [1, 1])])
def test_batches_hold_every_row_once(rows, size, sizes):
    batches = list(Batches(torch.arange(rows), size, torch.Generator()))
    assert [len(batch) for batch in batches] == sizes
    assert sorted(torch.cat(batches).tolist()) == list(range(rows))


def test_the_built_in_networks_have_the_layers_described():
    def size(network):
        return sum(parameter.numel() for parameter in network.parameters())

    def lstm(inputs, hidden):
        return 4 * hidden * (inputs + hidden + 2)

    convolutions, attention, time = 5 * 20 + 3 * 5 * 20 * 20 + 4 * 2 * 20, 3 * 20 * 20 + 1, 41 * 40 + 40 + 1
    assert size(TinyHARNet(6, 150, 12)) == convolutions + attention + 121 * 40 + lstm(40, 40) + time + 41 * 12
    assert size(DeepConvLSTMNet(6, 150, 12)) == 6 * 64 + 3 * 321 * 64 + lstm(6 * 64, 128) + 129 * 12
    torch.manual_seed(0)
    x = torch.randn(2, 6, 150)
    front = TinyHARNet(6, 150, 12).convolutions.eval()
    torch.testing.assert_close(front(x)[:, :, 4], front(x[:, 4:5])[:, :, 0])
