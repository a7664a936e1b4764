"""What every classifier of raw windows must do. tests/classifiers/test_contract.py holds the others."""

import json
from dataclasses import replace

import pytest
import safetensors.torch
import torch

import harnet
from harnet.classifiers.foreign import as_classifier
from harnet.errors import HarnetError
from tests.networks.waves import waves

SMALL = {
    "tinyhar": {"filters": 6, "batch_size": 16, "learning_rate": 0.02},
    "deepconvlstm": {"filters": 6, "hidden": 16, "dropout": 0.1, "batch_size": 16, "learning_rate": 0.02},
    "minirocket": {"features": 336},
}
pytestmark = pytest.mark.parametrize("name", list(SMALL))


def make(name, epochs=1):
    return as_classifier(harnet.make("classifier", name, **SMALL[name]), {"max_epochs": epochs})


def test_it_learns(name):
    problems, x, y = waves(cells=1, rows=96)
    classifier = make(name, epochs=8).fit(problems)
    assert (classifier.predict(x) == y).float().mean() > 0.9
    assert classifier.status == ["ok"]
    shares = classifier.confidence(classifier(x))
    assert (shares >= 0).all()
    torch.testing.assert_close(shares.sum(-1), torch.ones(1, 18))


def test_a_cell_depends_on_neither_its_batch_nor_its_padding_nor_an_earlier_fit(name):
    problems, x, _ = waves()
    classifier = make(name)
    together = classifier.fit(problems)(x)
    one = problems.take([1])
    unpadded = replace(one, **{key: getattr(one, key)[:, 5:] for key in ("x", "y", "weight", "groups")})
    torch.testing.assert_close(classifier.fit(unpadded)(x[1:])[0], together[1], atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(classifier(x[1:, 3:5])[0], together[1, 3:5], atol=1e-4, rtol=1e-4)
    assert torch.equal(problems.x, waves()[0].x)


def test_saved_state_restores_exactly(name):
    problems, x, _ = waves()
    fitted = make(name).fit(problems)
    stored = safetensors.torch.save({key: value.contiguous() for key, value in fitted.state_dict().items()})
    fresh = type(fitted)(**json.loads(json.dumps(fitted.settings())))
    assert torch.equal(fresh.restore(safetensors.torch.load(stored))(x), fitted(x))


def test_cells_that_lack_classes_rows_or_movement(name):
    problems, x, _ = waves(cells=4)
    problems.weight[0, problems.y[0] == 1] = 0
    problems.weight[1, problems.y[1] != 2] = 0
    problems.weight[2] = 0
    problems.x[3, :, :24] = 9.81
    classifier = make(name).fit(problems)
    assert [status.startswith("failed") for status in classifier.status] == [False, False, True, False]
    assert not classifier(x)[[0, 1, 3]].isnan().any()
    assert not (classifier.predict(x)[0] == 1).any()
    assert (classifier.predict(x)[1] == 2).all()


def test_the_shortest_windows_and_bad_input(name):
    problems, x, _ = waves(cells=1, rows=17, channels=1, length=4)
    with pytest.raises(HarnetError, match="not fitted"):
        make(name)(x)
    classifier = make(name).fit(problems)
    assert classifier(x).isfinite().all()
    assert classifier(x[:, :0]).shape == (1, 0, 3)
    with pytest.raises(HarnetError, match="shape"):
        classifier(x[..., :2])
