"""harnet's estimators in scikit-learn's hands."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import harnet
from harnet.errors import HarnetError
from harnet.sklearn import ActivityClassifier, FeatureExtractor
from tests.networks.waves import waves

PROBLEMS = waves(cells=1, rows=72, channels=6, length=32)[0]
X, GROUPS = PROBLEMS.x[0].view(-1, 6, 32).numpy(), PROBLEMS.groups[0].numpy()
Y = np.array(["walk", "run", "sit"])[PROBLEMS.y[0]]
NAMES = [f"{site}_acc_{axis}" for site in ("wrist", "hip") for axis in "xyz"]


def test_cross_validation_scores_what_a_study_scores():
    noisy = X + np.random.default_rng(0).normal(0, 5, X.shape)
    scores = cross_val_score(
        ActivityClassifier("nb", rate=25), noisy, Y, groups=GROUPS, cv=LeaveOneGroupOut()
    )
    dataset = harnet.from_arrays(
        noisy, rate=25, labels=Y, subjects=GROUPS, physical_units={"acc": "m/s^2", "gyro": "rad/s"}
    )
    assert 0.4 < scores.mean() < 1
    np.testing.assert_allclose(scores, harnet.compare(dataset, "nb", progress=False).cells["accuracy"])


@pytest.mark.parametrize("y", [Y, np.array([10, -1, 2])[PROBLEMS.y[0]]])
@pytest.mark.parametrize(
    "classifier",
    ["svm", ("minirocket", {"features": 168}), LogisticRegression()],
    ids=["svm", "raw", "foreign"],
)
def test_labels_keep_their_type_and_probabilities_their_order(classifier, y):
    estimator = clone(ActivityClassifier(classifier, rate=25)).fit(X[:54], y[:54], GROUPS[:54])
    shares = estimator.predict_proba(X[54:])
    assert is_classifier(estimator)
    assert estimator.classes_.tolist() == sorted(set(y.tolist()))
    assert estimator.predict(X[54:]).tolist() == estimator.classes_[shares.argmax(1)].tolist()
    assert estimator.score(X[54:], y[54:]) > 0.9
    np.testing.assert_allclose(shares.sum(1), 1)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(estimator)).predict_proba(X[54:55]), shares[:1], atol=1e-4
    )


@pytest.mark.parametrize("classifier", ["knn", ("knn", {"k": 3}), harnet.make("classifier", "knn")])
def test_a_search_reaches_the_components_settings(classifier):
    grid = {"classifier__k": [48, 1], "reduction__components": [4]}
    search = GridSearchCV(ActivityClassifier(classifier, rate=25), grid, cv=2, error_score="raise").fit(X, Y)
    model = search.best_estimator_.model_
    assert (model.classifier.k, model.transform.width) == (search.best_params_["classifier__k"], 4)


def test_features_are_named_in_the_order_given_and_in_the_units_given():
    extractor = FeatureExtractor(rate=25, channels=NAMES, sensors=("all", {"units": ["hip"]})).fit(X)
    table = extractor.set_output(transform="polars").transform(X[:5] / 9.81)
    assert table.shape == (5, 3 * 26)
    np.testing.assert_allclose(table["hip_acc_y.max"], X[:5, 4].max(1) / 9.81, 1e-6)


def test_features_feed_a_pipeline_and_a_reduction_learns_from_fit_alone():
    pipeline = make_pipeline(FeatureExtractor("rich", rate=25), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, X, Y, groups=GROUPS, cv=LeaveOneGroupOut()).mean() > 0.95
    reduced = FeatureExtractor(rate=25, reduction=("pca", {"components": 3})).fit(X[:54])
    assert reduced.get_feature_names_out().tolist() == ["pc1", "pc2", "pc3"]
    np.testing.assert_allclose(reduced.transform(X[54:]), reduced.transform(X)[54:], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "x", "y", "words"),
    [
        ({"rate": None}, X, Y, "sampling rate"),
        ({}, X[:, 0], Y, "window, channel, time"),
        ({}, X * np.nan, Y, "NaN"),
        ({}, X, Y[1:], "71 values"),
        ({"channels": NAMES[:5]}, X, Y, "each of the 6"),
        ({"channels": NAMES[:3] * 2}, X, Y, "the same"),
    ],
)
def test_bad_training_input_is_refused(settings, x, y, words):
    with pytest.raises(HarnetError, match=words):
        ActivityClassifier("nb", **{"rate": 25} | settings).fit(x, y)


def test_prediction_needs_a_fit_and_its_shape():
    with pytest.raises(NotFittedError):
        ActivityClassifier(rate=25).predict(X)
    with pytest.raises(HarnetError, match="6 channels and 32 samples"):
        ActivityClassifier("nb", rate=25).fit(X, Y).predict(X[:, :, :16])
