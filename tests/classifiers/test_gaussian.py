"""Classifiers with one Gaussian a class, against scikit-learn and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestCentroid

from harnet.classifiers.discriminant import KINDS, Discriminant, NearestMean
from harnet.classifiers.dissimilarity import DissimilarityClassifier
from harnet.classifiers.mixture import GaussianMixture
from harnet.classifiers.naive_bayes import GaussianNaiveBayes
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.class_tiles import TILE_ROWS, tile_by_class
from tests.problems import blobs, rows_of


def assert_posteriors(classifier, oracle):
    problems, x, _ = blobs(rows=400, spread=2.5)
    shares = classifier.confidence(classifier.fit(problems)(x))
    for cell in range(len(problems)):
        expected = oracle.fit(*rows_of(problems, cell)).predict_proba(x[cell].numpy())
        np.testing.assert_allclose(shares[cell], expected, atol=2e-4)


@pytest.mark.parametrize(("priors", "theirs"), [("equal", [0.25] * 4), ("empirical", None)])
def test_naive_bayes_matches_scikit_learn(priors, theirs):
    assert_posteriors(GaussianNaiveBayes(priors), GaussianNB(priors=theirs))


@pytest.mark.parametrize("kind", ["linear", "pseudo_linear"])
@pytest.mark.parametrize("shrinkage", [0, 0.3, 1])
def test_linear_discriminant_matches_scikit_learn(kind, shrinkage):
    assert_posteriors(Discriminant(kind, shrinkage), LinearDiscriminantAnalysis("lsqr", shrinkage))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shrinkage", [0, 0.2])
def test_every_kind_matches_scipys_densities(kind, shrinkage):
    problems, x, _ = blobs(cells=2, rows=300, spread=2.5)
    scores = Discriminant(kind, shrinkage, "equal").fit(problems)(x)
    rows, y = rows_of(problems, 1)
    means = np.array([rows[y == label].mean(0) for label in range(4)])
    expected = []
    for label in range(4):
        covariance = np.cov((rows - means[y] if "linear" in kind else rows[y == label]).T, bias=True)
        covariance = np.diag(np.diag(covariance)) if "diagonal" in kind else covariance
        covariance = (1 - shrinkage) * covariance + shrinkage * np.trace(covariance) / 5 * np.eye(5)
        expected.append(multivariate_normal(means[label], covariance).logpdf(x[1]))
    np.testing.assert_allclose(
        scores[1].softmax(-1), torch.tensor(np.array(expected).T).softmax(-1), atol=2e-4
    )


def test_nearest_mean_matches_scikit_learn():
    problems, x, _ = blobs(spread=3.0)
    predicted = NearestMean().fit(problems).predict(x)
    for cell in range(3):
        assert (
            NearestCentroid().fit(*rows_of(problems, cell)).predict(x[cell]) == predicted[cell].numpy()
        ).all()


@pytest.mark.parametrize("kind", ["linear", "pseudo_linear", "quadratic", "pseudo_quadratic"])
def test_a_collinear_feature_changes_no_prediction(kind):
    problems, x, _ = blobs(spread=2.0)

    def with_copy(rows):
        return torch.cat([rows, 2 * rows[..., :1]], -1)

    singular = Discriminant(kind).fit(replace(problems, x=with_copy(problems.x)))
    assert singular.status == ["ok"] * 3
    assert (
        singular.predict(with_copy(x)) == Discriminant(kind).fit(problems).predict(x)
    ).float().mean() > 0.97


def test_pseudo_quadratic_matches_scipys_singular_density():
    problems, x, _ = blobs(cells=1)
    for rows in (problems.x, x):
        rows[..., 3], rows[..., 4] = 4 * rows[..., 0], 2.0
    scores = Discriminant("pseudo_quadratic", priors="equal").fit(problems)(x)
    rows, y = rows_of(problems, 0)
    oracle = multivariate_normal(rows[y == 2].mean(0), np.cov(rows[y == 2].T, bias=True), allow_singular=True)
    np.testing.assert_allclose(scores[0, :, 2], oracle.logpdf(x[0]) + np.log(1 / 4), rtol=1e-4)


@pytest.mark.parametrize("classifier", [*map(Discriminant, KINDS), GaussianMixture(), NearestMean()])
def test_a_feature_that_was_constant_in_training_is_ignored(classifier):
    problems, x, _ = blobs(spread=2.0)
    expected = classifier.fit(problems).predict(x)
    classifier.fit(replace(problems, x=torch.nn.functional.pad(problems.x, (0, 1), value=1e6 / 3)))
    assert torch.equal(classifier.predict(torch.nn.functional.pad(x, (0, 1), value=-7.0)), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_units_and_offsets_of_features_do_not_matter(kind):
    problems, x, _ = blobs(spread=2.0)
    unit, offset = torch.tensor([1e-6, 1, 1e6, 1, 1]), torch.tensor([0, 3000, 0, 0, 0])
    moved = Discriminant(kind).fit(replace(problems, x=problems.x * unit + offset))(x * unit + offset)
    torch.testing.assert_close(
        moved.softmax(-1), Discriminant(kind).fit(problems)(x).softmax(-1), atol=2e-3, rtol=0
    )


@pytest.mark.parametrize("classifier", [*map(Discriminant, KINDS), GaussianMixture(2)])
@pytest.mark.parametrize(("rows", "features"), [(24, 70), (60, 1)])
def test_very_many_or_few_features(classifier, rows, features):
    problems, x, _ = blobs(rows=rows, features=features, spread=0.1)
    assert not classifier.fit(problems)(x).isnan().any()
    assert classifier.status == ["ok"] * 3


@pytest.mark.parametrize("classifier", [GaussianNaiveBayes(), GaussianMixture(), GaussianMixture(2)])
def test_a_cell_that_overflows_fails_alone(classifier):
    problems, x, _ = blobs()
    problems.x[1] *= 1e25
    assert not classifier.fit(problems)(x).isnan().any()
    assert [status.startswith("failed") for status in classifier.status] == [False, True, False]


@pytest.mark.parametrize(
    "classifier", [Discriminant(), Discriminant("quadratic"), DissimilarityClassifier(9)]
)
def test_a_tiny_memory_budget_gives_the_same_scores(classifier):
    problems, x, _ = blobs(test_rows=300)
    expected = classifier.fit(problems, Compute())(x)
    torch.testing.assert_close(
        classifier.fit(problems, Compute(memory_gb=1e-5))(x), expected, atol=1e-3, rtol=1e-5
    )


def test_small_classes_are_not_padded_to_the_largest():
    y = torch.cat([torch.zeros(5000, dtype=torch.int64), torch.arange(1, 50)])[None]
    tiles = tile_by_class(y[..., None].float(), y, torch.ones(y.shape), 50)
    assert tiles.rows.numel() <= y.numel() + 50 * TILE_ROWS
    assert tiles.mean.flatten().tolist() == list(range(50))


@pytest.mark.parametrize("prototypes", [12, 500])
def test_dissimilarity_classifier_draws_distinct_training_rows(prototypes):
    problems, _, _ = blobs()
    fitted = DissimilarityClassifier(prototypes).fit(problems)
    rows = rows_of(problems, 2)[0]
    distances = cdist(fitted.references[2][fitted.drawn[2] > 0], rows)
    assert (distances.min(1) == 0).all()
    assert len(set(distances.argmin(1))) == min(prototypes, len(rows))


def test_dissimilarity_classifier_is_fishers_discriminant_on_distances():
    problems, x, _ = blobs(spread=2.0)
    fitted = DissimilarityClassifier(12).fit(problems)
    (rows, y), references = rows_of(problems, 2), fitted.references[2]
    oracle = LinearDiscriminantAnalysis("lsqr").fit(cdist(rows, references), y)
    np.testing.assert_allclose(
        fitted(x)[2].softmax(-1), oracle.predict_proba(cdist(x[2], references)), atol=2e-3
    )


@pytest.mark.parametrize("settings", [{"kind": "cubic"}, {"shrinkage": 1.5}, {"priors": "flat"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(HarnetError, match=next(iter(settings))):
        Discriminant(**settings)
