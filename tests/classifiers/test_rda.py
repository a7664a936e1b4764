"""The regularised discriminant against a plain float64 version that refits every inner fold."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import log_softmax

import harnet
from harnet.classifiers import rda
from harnet.classifiers.rda import RegularisedDiscriminant
from harnet.errors import HarnetError
from harnet.ops import shrinkage
from tests.problems import blobs, rows_of


def encoder(x, y, bends):
    def compress(rows):
        return np.arcsinh((rows - x.mean(0)) / x.std(0))

    z = compress(x)
    class_means = np.array([z[y == label].mean(0) for label in y])
    bent = np.argsort(-class_means.var(0) / z.var(0))[:bends]
    return lambda rows: np.hstack([compress(rows), np.abs(compress(rows)[:, bent])])


def log_posteriors(z, y, subjects, share, rows):
    means = np.array([z[y == label].mean(0) for label in range(y.max() + 1)])
    own = np.array(
        [z[(y == label) & (subjects == who)].mean(0) for label, who in zip(y, subjects, strict=True)]
    )
    covariance = np.cov(z - means[y], rowvar=False, bias=True)
    target = (own - means[y]).var(0) + 0.05 * (z - own).var(0) + 1e-4
    target *= np.mean(np.diag(covariance) / target)
    inverse = np.linalg.inv((1 - share) * covariance + share * np.diag(target))
    distances = np.array([(((rows - mean) @ inverse) * (rows - mean)).sum(1) for mean in means]).T
    return log_softmax(np.log(np.bincount(y)) - distances / 2, axis=1)


def people(features, spread=3.0, **more):
    """Blobs in which each subject shifts some of the features."""
    problems, x, y = blobs(features=features, spread=spread, rows=200, **more)
    shifts = torch.tensor(np.random.default_rng(1).normal(0, 4, (4, features)), dtype=torch.float32)
    shifts[:, ::2] = 0
    return replace(problems, x=problems.x + shifts[problems.groups]), x, y


@pytest.mark.parametrize(("features", "bends"), [(1, 512), (7, 0), (7, 3), (40, 512)])
def test_one_shrinkage_gives_the_gaussian_posterior(features, bends, monkeypatch):
    monkeypatch.setattr(shrinkage, "PANEL", 16)
    monkeypatch.setattr(rda, "TEMPERINGS", (1.0,))
    problems, x_test, _ = people(features)
    scores = RegularisedDiscriminant([0.2], bends=bends).fit(problems)(x_test).log_softmax(-1)
    for cell in range(len(problems)):
        x, y = rows_of(problems, cell)
        encode, subjects = encoder(x, y, bends), problems.groups[cell, : len(y)].numpy()
        expected = log_posteriors(encode(x), y, subjects, 0.2, encode(x_test[cell].double().numpy()))
        np.testing.assert_allclose(scores[cell], expected, rtol=1e-3, atol=2e-3)


def test_the_search_equals_refitting_without_each_subject():
    problems, x_test, _ = people(30, spread=6.0)
    shares = [0.9, 0.2, 0.002]
    fitted = RegularisedDiscriminant(shares, folds=4, bends=5).fit(problems)
    for cell in range(len(problems)):
        x, y = rows_of(problems, cell)
        encode, subjects = encoder(x, y, 5), problems.groups[cell, : len(y)].numpy()
        z, held_out = encode(x), np.empty((len(shares), len(y), 4))
        for level, who in np.ndindex(len(shares), 4):
            rest = subjects != who
            held_out[level, ~rest] = log_posteriors(z[rest], y[rest], subjects[rest], shares[level], z[~rest])
        accuracy = (held_out.argmax(-1) == y).mean(1)
        best = accuracy.argmax()
        assert np.ptp(accuracy) > 0.01
        assert fitted.details["chosen_shrinkage"][cell] == shares[best]
        assert fitted.details["inner_accuracy"][cell] == pytest.approx(accuracy[best])
        likelihoods = [log_softmax(held_out[best] * t, 1)[np.arange(len(y)), y].sum() for t in rda.TEMPERINGS]
        scores = log_posteriors(z, y, subjects, shares[best], encode(x_test[cell].double().numpy()))
        expected = np.exp(log_softmax(scores * rda.TEMPERINGS[np.argmax(likelihoods)], 1))
        np.testing.assert_allclose(fitted.confidence(fitted(x_test))[cell], expected, atol=1e-3)


def test_without_subjects_the_search_deals_rows():
    problems, x, y = blobs(spread=0.5)
    fitted = RegularisedDiscriminant().fit(replace(problems, groups=None))
    assert min(fitted.details["inner_accuracy"]) > 0.9
    assert (fitted.predict(x) == y).float().mean() > 0.9


def test_wild_values_give_finite_scores():
    problems, x, _ = blobs()
    x[:, 0] = 3e38
    assert RegularisedDiscriminant().fit(problems)(x).isfinite().all()


@pytest.mark.parametrize(
    "settings", [{"shrinkage": 0.3}, {"shrinkage": []}, {"shrinkage": [0]}, {"folds": 1}, {"bends": -1}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(HarnetError, match=f"classifier.rda.{next(iter(settings))}"):
        RegularisedDiscriminant(**settings)


def test_too_many_features_are_refused():
    with pytest.raises(HarnetError, match="reduction=variance"):
        RegularisedDiscriminant().fit(blobs(cells=1, rows=6, features=rda.MOST_FEATURES + 1)[0])


def accuracy_on_new_people(dataset, *classifier, **recipe):
    return (
        harnet.compare(dataset, classifier, cv="loso", progress=False, **recipe).summary()["accuracy"].item()
    )


def test_the_recipe_reaches_96_percent_on_dsads(real_data):
    dataset = harnet.load_data("dsads", path=real_data / "dsads")
    assert accuracy_on_new_people(dataset, "rda", features="rich", reduction="none") >= 0.96


@pytest.mark.parametrize("name", ["hapt", "chest", "puc_rio"])
def test_the_recipe_beats_the_published_pipeline_on_other_data(name, real_data):
    dataset = harnet.load_data(name, path=real_data / name)
    ours = accuracy_on_new_people(dataset, "rda", features="rich", reduction="none")
    assert ours > accuracy_on_new_people(dataset, "svm", features="standard", reduction="pca") + 0.03
