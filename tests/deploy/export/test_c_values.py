"""The C gives Python's features and labels."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import harnet
from harnet.deploy.export import c_check
from harnet.deploy.export.affine import SKIPPED, Inputs
from harnet.deploy.export.c_check import generated
from tests.deploy.export.c_builds import (
    built,
    c_features,
    needs_compiler,
    newcomer,
    people,
    python_labels,
    trained,
)

pytestmark = needs_compiler
FEW = ("variance", {"count": 12})


@pytest.mark.parametrize(
    ("features", "seconds"),
    [
        ("standard", 2),
        (("standard", {"peaks": "local_maxima"}), 1.32),
        ("standard", 0.16),
        ("accelerometer", 2),
        ("accelerometer", 0.68),
        ("rich", 2),
        ("rich", 0.68),
        ("invariant", 2),
    ],
)
def test_every_feature_has_pythons_value(features, seconds, tmp_path):
    units = ("waist", "ankle")
    model = trained("nb", seconds, overlap=0, units=units, features=features, reduction="none")
    windows = model.cut(newcomer(model)).take(slice(0, None, 2))[:30]
    windows[0], windows[1] = 0, 9.5
    expected = model.features(torch.from_numpy(windows), model.channels, model.rate).numpy()
    computed = Inputs.of(model.transform).columns != SKIPPED
    assert computed.mean() > 0.7
    error = np.abs(c_features(model, tmp_path, windows) - expected) / (expected.std(0) + 1e-9)
    wrong = (error > 2e-3) & computed
    # A rank of two nearly equal peaks may swap, but in no feature more than once.
    names = np.array(model.features.describe(model.channels, model.rate, model.length)[0])
    assert not wrong[:2].any(), names[wrong[:2].any(0)]
    assert wrong.sum(0).max() <= 1, names[wrong.sum(0) > 1]
    assert wrong.mean() < 1e-3


@pytest.mark.parametrize(
    ("classifier", "settings"),
    [
        ("lda", {}),
        ("lda", {"reduction": ("pca", {"components": 3})}),
        (("lda", {"kind": "diagonal_linear"}), {"reduction": "none"}),
        ("qda", {}),
        (("qda", {"kind": "pseudo_quadratic"}), {}),
        ("nb", {"reduction": FEW}),
        ("lsm", {}),
        ("rda", {"features": "rich", "reduction": "none"}),
        (("rda", {"bends": 0}), {}),
        (("ann", {"max_epochs": 60}), {}),
        (
            (
                "ann",
                {
                    "max_epochs": 60,
                    "hidden": [6, 12],
                    "activation": "tanh",
                    "reject_above": 0.3,
                    "initial_weights": None,
                },
            ),
            {},
        ),
        (
            ("ann", {"max_epochs": 9, "activation": "relu", "loss": "cross_entropy", "reject_above": 0.05}),
            {"reduction": FEW},
        ),
        ("svm", {}),
        (("svm", {"strategy": "ovr"}), {"reduction": FEW}),
        ("svm_linear", {}),
        (("svm_linear", {"strategy": "ovr"}), {}),
        ("svm_polynomial", {}),
        (("svm", {"kernel": "normalised_polynomial", "degree": 3}), {}),
        (("svm", {"kernel": "polynomial", "constant": 1}), {}),
        (("svm", {"kernel": "normalised_polynomial", "constant": 4}), {}),
        ("rda", {"features": "invariant", "reduction": "none"}),
        ("knn", {}),
        (("knn", {"metric": "seuclidean", "k": 4, "ties": "random"}), {}),
        (("knn", {"metric": "cityblock", "k": 4, "ties": "nearest"}), {"reduction": FEW}),
        (("knn", {"metric": "chebyshev", "weighting": "inverse"}), {}),
        (("knn", {"metric": "minkowski", "weighting": "squared_inverse"}), {}),
        (("knn", {"metric": "mahalanobis", "k": 1}), {}),
        (("knn", {"metric": "cosine", "weighting": "inverse"}), {}),
        (("knn", {"metric": "correlation"}), {}),
        (("knn", {"metric": "spearman"}), {"reduction": ("pca", {"components": 30})}),
        ("c45", {"reduction": "none"}),
        ("cart", {}),
        ("forest", {"features": "accelerometer", "reduction": "none"}),
        ("adaboost", {"reduction": FEW}),
    ],
    ids=str,
)
def test_every_classifier_gives_pythons_labels(classifier, settings, tmp_path):
    model = trained(classifier, **settings)
    data = newcomer(model)
    data = replace(data, recordings=data.recordings + generated(model).recordings[:300])
    expected, printed = python_labels(model, data), c_check.run(built(model, tmp_path), c_check.as_csv(data))
    assert len(set(expected)) >= 4
    assert sum(own != label for own, label in zip(printed, expected, strict=True)) <= 1


@pytest.mark.parametrize("step", [1, 37, 50, 120])
def test_windows_end_where_pythons_do(step, tmp_path):
    model = trained(step=step)
    data = newcomer(model)
    expected = python_labels(model, data)
    printed = c_check.run(built(model, tmp_path), c_check.as_csv(data))
    assert np.mean([own == label for own, label in zip(printed, expected, strict=True)]) > 0.995


def test_only_the_features_that_a_tree_tests_are_computed(tmp_path):
    model = trained(("cart", {"max_splits": 3}), reduction="none")
    built(model, tmp_path)
    tested = {int(column) for column in model.classifier.node_feature if column >= 0}
    assert (tmp_path / "harnet_model.c").read_text().count("    f[") == len(tested) <= 3


@pytest.mark.parametrize(
    "classifier", ["lda", "svm", "nb", ("knn", {"class_weight": "balanced", "k": 30})], ids=str
)
def test_classes_may_be_rare_or_without_training_windows(classifier, tmp_path):
    lost = [
        replace(r, labels=np.where(r.labels <= (at > 0), -1, r.labels))
        for at, r in enumerate(people().recordings[:3])
    ]
    model = trained(classifier, data=replace(people(), recordings=tuple(lost)))
    data = newcomer(model)
    printed = c_check.run(built(model, tmp_path), c_check.as_csv(data))
    assert model.classes[0] not in printed
    assert sum(own != label for own, label in zip(printed, python_labels(model, data), strict=True)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "classifier", "settings"),
    [
        ("dsads", "svm", {}),
        ("hapt", "rda", {"features": "rich", "reduction": "none"}),
        ("spsw", "forest", {"features": "accelerometer", "reduction": "none"}),
    ],
)
def test_held_out_people_get_pythons_labels(name, classifier, settings, real_data, tmp_path):
    data = harnet.load_data(name, path=str(real_data / name))
    window = harnet.Windowing(1, overlap=0.5) if name == "spsw" else None
    model = harnet.train(data.only(data.subjects[:3]), classifier, window=window, **settings)
    done = harnet.export(
        model, tmp_path, data.only(data.subjects[3:5] if name == "dsads" else data.subjects[3:])
    )
    assert done.windows > 2000
    assert done.agreement >= 0.999
