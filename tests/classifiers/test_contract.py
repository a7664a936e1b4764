"""What every classifier must do."""

import json
from dataclasses import replace

import pytest
import safetensors.torch
import torch

from harnet.classifiers.ensemble import Ensemble
from harnet.errors import HarnetError
from tests.classifiers.builtins import NAMES, make
from tests.problems import blobs

pytestmark = pytest.mark.parametrize("name", NAMES)

#: These draw rows by position, or cut them into inner folds or mini-batches by position.
ORDER_MATTERS = {
    "ann",
    "blend",
    "mlp",
    "dbc",
    "forest",
    "bagging",
    "rusboost",
    "nbtree",
    "svm_search",
    "gmm2",
    "gmm3",
    "gmm4",
}


def unpadded(problems, cell):
    one, real = problems.take([cell]), problems.weight[cell] > 0
    return replace(
        one, x=one.x[:, real], y=one.y[:, real], weight=one.weight[:, real], groups=one.groups[:, real]
    )


def test_batched_fit_equals_fits_one_by_one(name):
    problems, x, _ = blobs(spread=2.0)
    together = make(name).fit(problems)
    predictions = together.predict(x)
    for cell in range(len(problems)):
        alone = make(name).fit(unpadded(problems, cell))
        assert torch.equal(alone.predict(x[cell : cell + 1])[0], predictions[cell])
        assert alone.status == [together.status[cell]]


def test_scores_have_the_right_shape_and_beat_chance(name):
    problems, x, y = blobs(spread=0.5, rows=240)
    classifier = make(name)
    if name == "ann":
        classifier = type(classifier)()
    scores = classifier.fit(problems)(x)
    assert scores.shape == (3, 40, 4)
    assert (classifier.decide(scores) == y).float().mean() > (0.4 if name == "rules" else 0.8)
    shares = classifier.confidence(scores)
    assert (shares >= 0).all()
    torch.testing.assert_close(shares.sum(-1).float(), torch.ones(3, 40))


def test_refit_forgets_the_first_fit_and_repeats_exactly(name):
    problems, x, _ = blobs()
    used = make(name).fit(blobs(cells=2, features=3, classes=3, seed=1)[0])
    assert torch.equal(used.fit(problems)(x), make(name).fit(problems)(x))


def test_fitting_leaves_its_input_alone(name):
    problems, x, _ = blobs()
    make(name).fit(problems)(x)
    fresh, fresh_x, _ = blobs()
    for used, original in ((problems.x, fresh.x), (problems.y, fresh.y), (problems.weight, fresh.weight)):
        assert torch.equal(used, original)
    assert torch.equal(x, fresh_x)


def test_row_order_does_not_matter(name):
    problems, x, _ = blobs(spread=0.3 if name in ORDER_MATTERS else 1.0, rows=240)
    order = torch.randperm(240, generator=torch.Generator().manual_seed(0))
    shuffled = replace(
        problems, **{k: getattr(problems, k)[:, order] for k in ("x", "y", "weight", "groups")}
    )
    same = make(name).fit(problems).predict(x) == make(name).fit(shuffled).predict(x)
    assert same.float().mean() >= (0.85 if name in ORDER_MATTERS else 0.98)


def test_a_row_is_classified_alike_in_any_company(name):
    problems, x, _ = blobs(spread=2.0)
    classifier = make(name).fit(problems)
    assert torch.equal(classifier.predict(x[:, 7:12].contiguous()), classifier.predict(x)[:, 7:12])


def test_an_absent_class_is_never_predicted(name):
    problems, x, _ = blobs()
    weight = problems.weight.clone()
    weight[0, problems.y[0] == 1] = 0
    classifier = make(name).fit(replace(problems, weight=weight))
    assert not classifier(x).isnan().any()
    assert not (classifier.predict(x)[0] == 1).any()
    assert not classifier.status[0].startswith("failed")


@pytest.mark.parametrize("rows", [1, 30])
def test_one_class_is_always_the_answer(name, rows):
    problems, x, _ = blobs(cells=1, rows=rows)
    classifier = make(name).fit(replace(problems, y=torch.full_like(problems.y, 2)))
    assert not classifier(x).isnan().any()
    assert (classifier.predict(x) == 2).all()


def test_constant_and_repeated_features_give_no_nan(name):
    problems, x, _ = blobs()
    for rows in (problems.x, x):
        rows[..., 2] = 3.0
        rows[..., 3] = rows[..., 4]
    problems.x[2] = 1.0
    classifier = make(name).fit(problems)
    assert not classifier(x).isnan().any()
    assert not classifier.status[0].startswith("failed")


def test_a_cell_without_rows_fails_alone(name):
    problems, x, _ = blobs()
    weight = problems.weight.clone()
    weight[1] = 0
    classifier = make(name).fit(replace(problems, weight=weight))
    assert [status.startswith("failed") for status in classifier.status] == [False, True, False]
    assert torch.equal(classifier.predict(x)[::2], make(name).fit(problems).predict(x)[::2])


def test_bad_input_is_refused(name):
    problems, x, _ = blobs(cells=1, rows=30)
    with pytest.raises(HarnetError, match="not fitted"):
        make(name)(x)
    classifier = make(name).fit(problems)
    with pytest.raises(HarnetError, match="shape"):
        classifier(x[..., :2])
    x[0, 0, 0] = problems.x[0, 0, 0] = torch.nan
    with pytest.raises(HarnetError, match="NaN"):
        classifier(x)
    with pytest.raises(HarnetError, match="NaN"):
        classifier.fit(problems)


def test_saved_state_restores_exactly(name):
    problems, x, _ = blobs()
    fitted = make(name).fit(problems)
    stored = safetensors.torch.save(
        {key: value.contiguous().clone() for key, value in fitted.state_dict().items()}
    )
    restored = type(fitted)(**json.loads(json.dumps(fitted.settings()))).restore(
        safetensors.torch.load(stored)
    )
    assert torch.equal(restored(x), fitted(x))


def test_a_cells_state_is_that_of_its_own_fit(name):
    problems, x, _ = blobs()
    together, member = make(name).fit(problems), make(name)
    if isinstance(member, Ensemble):
        member = type(member)(**member.settings() | {"learners": 2})
    if (state := together.cell_state(1, member)) is not None:
        alone = member.unfitted().fit(unpadded(problems, 1))
        sizes = [sum(own.numel() for own in held.values()) for held in (state, alone.state_dict())]
        assert sizes[0] == sizes[1]
        assert torch.equal(member.restore(state).predict(x[1:2]), alone.predict(x[1:2]))
