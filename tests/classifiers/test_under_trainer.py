"""Every built-in classifier as an ordinary module under a user's Trainer."""

from dataclasses import replace

import lightning.pytorch as pl
import pytest
import torch
from sklearn.metrics import f1_score
from torch.utils.data import DataLoader, TensorDataset

import harnet
from harnet import catalog
from harnet.errors import HarnetError
from tests.classifiers import builtins
from tests.networks.test_window_contract import SMALL
from tests.networks.waves import waves
from tests.problems import blobs

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(workers|logging interval|val_dataloader|not empty|LeafSpec)"
)


def make(name):
    return harnet.make("classifier", name, **SMALL[name]) if name in SMALL else builtins.make(name)


def loaders(windows=False, **sizes):
    problems, x, y = waves(cells=1) if windows else blobs(cells=1, **sizes)
    shape = (problems.sequence_channels, -1) if windows else (-1,)
    pairs = [
        (own.unflatten(1, shape), classes) for own, classes in ((problems.x[0], problems.y[0]), (x[0], y[0]))
    ]
    return [DataLoader(TensorDataset(*pair), batch_size=32) for pair in pairs]


def trainer(folder, **settings):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    return pl.Trainer(accelerator="cpu", default_root_dir=folder, **quiet | settings)


@pytest.mark.parametrize("name", catalog.choices("classifier"))
def test_fit_validate_test_predict_log_and_checkpoint(name, tmp_path):
    model, logger = make(name), pl.loggers.CSVLogger(tmp_path)
    train, held = loaders(model.reads_windows)
    stopping = pl.callbacks.EarlyStopping("val_accuracy", mode="max")
    own = trainer(tmp_path, max_epochs=2, logger=logger, callbacks=[stopping])
    own.fit(model, train, held)
    assert own.current_epoch <= 2
    if name not in ("mlp", "blend"):  # their curves are laid out in advance
        assert all(curve.shape[-1] <= 2 for curve in model.curves.values())
    header = (tmp_path / "lightning_logs/version_0/metrics.csv").read_text().splitlines()[0]
    assert {"train_loss", "train_accuracy", "val_loss", "val_accuracy"} <= set(header.split(","))

    x, y = held.dataset.tensors
    said = model.predict(x.flatten(1))
    assert torch.equal(torch.cat(own.predict(model, held)), said)
    scores = own.test(model, held, verbose=False)[0] | own.validate(model, held, verbose=False)[0]
    assert (
        scores["test_accuracy"] == scores["val_accuracy"] == pytest.approx((said == y).float().mean().item())
    )
    assert scores["test_macro_f1"] == pytest.approx(f1_score(y, said, average="macro"))
    loaded = type(model).load_from_checkpoint(own.checkpoint_callback.best_model_path)
    assert torch.equal(loaded.predict(x.flatten(1)), said)


@pytest.mark.parametrize("name", ["svm", "gmm2", "ann", "mlp"])
def test_a_trainer_that_lets_it_finish_gives_the_plain_fit(name, tmp_path):
    problems, x, y = blobs(spread=2.0)
    held = replace(problems, x=x, y=y, weight=torch.ones(y.shape), groups=None)
    model, own = make(name), trainer(tmp_path, max_epochs=500)
    own.fit(model, harnet.ProblemsDataModule(problems, held))
    plain = make(name).fit(problems)
    assert own.current_epoch < 500
    assert model.status == plain.status
    torch.testing.assert_close(model(x), plain(x))
    accuracy = own.test(model, harnet.ProblemsDataModule(problems, test=held), verbose=False)[0][
        "test_accuracy"
    ]
    assert accuracy == pytest.approx((plain.predict(x) == y).float().mean().item())


@pytest.mark.parametrize(
    ("name", "settings"),
    [("ann", {}), ("ann", {"optimiser": "scg", "validation": 0.2}), ("gmm4", {"tolerance": 1e-9})],
)
def test_resuming_equals_going_on(name, settings, tmp_path):
    train, held = loaders(spread=2.0)
    whole, first, second = (harnet.make("classifier", name, **settings) for _ in range(3))
    trainer(tmp_path / "whole", max_epochs=6).fit(whole, train)
    (own := trainer(tmp_path, max_epochs=3)).fit(first, train)
    assert first.status == ["not converged: the Trainer stopped it"]
    trainer(tmp_path, max_epochs=6).fit(second, train, ckpt_path=own.checkpoint_callback.best_model_path)
    x = held.dataset.tensors[0]
    torch.testing.assert_close(second(x), whole(x))
    assert not torch.allclose(first(x), whole(x))
    assert {curve.shape[-1] for curve in second.curves.values()} == {6}


def test_a_subclass_needs_no_hooks_and_bad_batches_are_refused(tmp_path):
    class Means(harnet.Classifier):
        def learn(self, problems):
            yield
            self.keep(means=problems.membership().mT @ problems.x / problems.class_counts()[..., None])

        def score(self, x):
            return -torch.cdist(x, self.means)

    train, held = loaders(spread=0.3)
    model, own = Means(), trainer(tmp_path, max_epochs=9)
    own.fit(model, train)
    assert (own.current_epoch, own.test(model, held, verbose=False)[0]["test_accuracy"]) == (1, 1)
    with pytest.raises(HarnetError, match=r"must be \(x, y\)"):
        trainer(tmp_path, max_epochs=1).fit(Means(), DataLoader(torch.ones(4, 3)))


def test_features_pca_and_svm_chain_into_one_module():
    windows = harnet.Windowing().cut(harnet.load_data("demo", subjects=2))
    x, y = torch.from_numpy(windows.take(slice(None))), torch.from_numpy(windows.label)

    def parts():
        return harnet.make("features", "standard"), harnet.make("reduction", "pca"), make("svm")

    features, pca, svm = parts()
    values = features.extract(windows).values
    svm.fit(harnet.Problems.of_batch((pca.fit(values)(values), y)))
    chain, copy = torch.nn.Sequential(features, pca, svm), torch.nn.Sequential(*parts())
    copy.load_state_dict(chain.state_dict())
    assert (chain(x).argmax(1) == y).float().mean() > 0.95
    torch.testing.assert_close(copy(x), chain(x))
    assert all(buffer.is_meta for buffer in copy.to("meta").buffers())
