"""Each exportable classifier as a template in ``templates/classifiers``, and the numbers that fill it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from harnet.classifiers import (
    ann,
    discriminant,
    knn,
    naive_bayes,
    rda,
    svm,
    svm_search,
    tree_ensembles,
    trees,
)
from harnet.classifiers.base import Classifier
from harnet.classifiers.knn import ANGULAR_METRICS, METRICS
from harnet.deploy.export.affine import Inputs, Layer, wide

#: C4.5's thresholds are values from training, which must still go left when C rounds them another way.
THRESHOLD_MARGIN = 4 * np.finfo(np.float32).eps


@dataclass(frozen=True, eq=False)
class ClassifierPlan:
    """``work`` gives the C type and length of each array that the template needs in the state."""

    inputs: Inputs
    template: str
    values: dict[str, Any]
    work: dict[str, tuple[str, int]]

    @property
    def scores(self) -> str | None:
        """Whether its class scores are ``logits`` or ``weights``; ``None`` if they give no confidence."""
        if self.template == "layers.c":
            plain = not self.values["pairs"] and self.values["reject_above"] is None
            return "logits" if plain and self.values.get("softmax", True) else None
        return {"rda.c": "logits", "gaussians.c": "logits", "trees.c": "weights"}.get(self.template)


def _scores(classifier: Classifier) -> dict[str, tuple[str, int]]:
    return {"scores": ("float", classifier.class_present.shape[1])}


def _layers(classifier: Classifier, inputs: Inputs, layers: list[Layer], **values: Any) -> ClassifierPlan:
    inputs, first = inputs.fold_if_smaller(layers[0])
    left = [first, *layers[1:]]
    values = {"layers": left, "pairs": False, "reject_above": None} | values
    sizes = [layer.bias.size for layer in left if layer]
    work = {f"layer_{number}": ("float", size) for number, size in enumerate(sizes, 1)}
    if values["pairs"] or values["reject_above"] is not None:
        work |= _scores(classifier)
    return ClassifierPlan(inputs, "layers.c", values, work)


def _gaussians(model: discriminant.GaussianClassifier, inputs: Inputs) -> ClassifierPlan:
    if isinstance(model, discriminant.Discriminant) and model.pooled:
        layer = Layer(wide(model.slope[0]).T, wide(model.offset[0]))
        return _layers(model, inputs.rescale(wide(model.centre[0, 0]), 1.0), [layer])
    whitener, shape = wide(model.whitener[0]), "diagonal"
    if whitener.ndim == 3:
        whitener, shape = whitener.mT, "square"
        if not np.triu(whitener, 1).any():
            whitener, shape = whitener[:, *np.tril_indices(inputs.width)], "triangle"
    values = {
        "mean": wide(model.mean[0]),
        "whitener": whitener,
        "offset": wide(model.offset[0]),
        "shape": shape,
    }
    return ClassifierPlan(inputs, "gaussians.c", values, _scores(model) | {"apart": ("float", inputs.width)})


def _regularised(model: rda.RegularisedDiscriminant, inputs: Inputs) -> ClassifierPlan:
    slopes, bent_slopes = np.split(wide(model.slopes[0]), [inputs.width])
    values = {"slopes": slopes, "bent": model.bent[0].cpu().numpy(), "bent_slopes": bent_slopes}
    inputs = inputs.rescale(wide(model.mean[0, 0]), wide(model.scale[0, 0]))
    return ClassifierPlan(inputs, "rda.c", values | {"offsets": wide(model.offsets[0])}, _scores(model))


def _network(model: ann.NeuralNetwork, inputs: Inputs) -> ClassifierPlan:
    classes = model.class_present.shape[1]
    sizes = (inputs.width, *([inputs.width + classes] if model.hidden is None else model.hidden), classes)
    weights, layers = wide(model.weights[0]), []
    for below, above in pairwise(sizes):  # layer by layer, each with its bias last
        own, weights = np.split(weights, [(below + 1) * above])
        layers.append(Layer(own[:-above].reshape(below, above), own[-above:]))
    return _layers(
        model,
        inputs.rescale(wide(model.centre[0, 0]), wide(model.scale[0, 0])),
        layers,
        activation={"tanh": "tanhf"}.get(model.activation, model.activation),
        softmax=model.loss == "cross_entropy",
        reject_above=model.reject_above,
    )


def _machines(model: svm.MachineClassifier, inputs: Inputs) -> ClassifierPlan:
    origin, scale, gamma, vectors, coefficients, bias = (
        wide(model.get_buffer(name)[0])
        for name in ("origin", "scale", "width", "vectors", "coefficients", "bias")
    )
    members = model.get_buffer("members")[0].cpu().numpy()
    inputs, (kernel, degree, constant) = inputs.rescale(origin[0], scale[0]), model.kernel_form()
    pairs = model.strategy == "ovo"
    if kernel == "linear":
        planes = np.stack([own @ vectors[rows] for own, rows in zip(coefficients, members, strict=True)], 1)
        return _layers(model, inputs, [Layer(planes, bias)], pairs=pairs, softmax=False)
    machine, place = coefficients.nonzero()
    order = np.argsort(members[machine, place], kind="stable")
    used, counts = np.unique(members[machine, place], return_counts=True)
    values = {
        "vectors": vectors[used],
        "counts": counts,
        "machines": machine[order],
        "coefficients": coefficients[machine, place][order],
        "bias": bias,
        "gamma": gamma,
        "degree": degree,
        "last_input": constant**0.5,
        "normalised": kernel == "normalised_polynomial",
        "pairs": pairs,
    }
    work = _scores(model) | {"decisions": ("float", len(bias))}
    return ClassifierPlan(
        inputs, "svm.c", values, work | {"lengthened": ("float", inputs.width + 1)} if constant else work
    )


def _neighbours(model: knn.KNearestNeighbours, inputs: Inputs) -> ClassifierPlan:
    if model.metric == "seuclidean":
        inputs = inputs.rescale(wide(model.mean[0, 0]), wide(model.whitening[0, 0]))
    elif model.metric == "mahalanobis":
        whitening = Layer(wide(model.whitening[0]), np.zeros(inputs.width))
        inputs = inputs.rescale(wide(model.mean[0, 0]), 1.0).fold(whitening)
    count, power, angular = int(model.counts[0]), METRICS[model.metric], model.metric in ANGULAR_METRICS
    k = min(model.k, count)
    values = {
        "rows": wide(model.rows[0, :count]),
        "labels": model.labels[0, :count].cpu().numpy(),
        "k": k,
        "metric": model.metric,
        "power": power,
        "angular": angular,
        "vote_power": knn.WEIGHTINGS[model.weighting] / (1 if angular or np.isinf(power) else power),
        "emphasis": wide(model.emphasis[0]) if model.class_weight else None,
        "ties": model.ties,
        "seed": int(model.seeds[0]),
        "prime": knn.PRIME,
    }
    work = _scores(model) | {"distances": ("float", k), "neighbours": ("long", k)}
    return ClassifierPlan(
        inputs, "knn.c", values, work | {"direction": ("float", inputs.width + 1)} if angular else work
    )


def _trees(model: Any, inputs: Inputs) -> ClassifierPlan:
    tested, child = (part.cpu().numpy().astype(np.int64) for part in (model.node_feature, model.node_child))
    threshold, branch = wide(model.node_threshold), tested >= 0
    used, tested[branch] = np.unique(tested[branch], return_inverse=True)
    inputs = inputs.take(used if len(used) else np.zeros(1, np.int64))
    if not inputs.projects:  # the scaling moves into the thresholds
        assert inputs.offset is not None
        offset, at = inputs.offset[tested[branch]], tested[branch]
        unscaled = threshold[branch] / inputs.weights[at] + offset
        threshold[branch] = unscaled + THRESHOLD_MARGIN * (np.abs(unscaled) + np.abs(unscaled - offset))
        inputs = replace(inputs, offset=None)
    tested[~branch] = inputs.width
    # Most leaves of an unpruned tree are pure, and so alike.
    leaves, row = np.unique(wide(model.leaves), axis=0, return_inverse=True)
    child[~branch] = row.ravel()[child[~branch]]
    values = {"tested": tested, "threshold": threshold, "child": child, "leaves": leaves}
    return ClassifierPlan(inputs, "trees.c", values | {"roots": model.roots[0].cpu().numpy()}, _scores(model))


#: By exact type, since a subclass may score otherwise.
PLANS: dict[type, Callable[[Any, Inputs], ClassifierPlan]] = {
    discriminant.Discriminant: _gaussians,
    discriminant.NearestMean: _gaussians,
    naive_bayes.GaussianNaiveBayes: _gaussians,
    rda.RegularisedDiscriminant: _regularised,
    ann.NeuralNetwork: _network,
    svm.SupportVectorMachine: _machines,
    svm_search.SearchedSupportVectorMachine: _machines,
    knn.KNearestNeighbours: _neighbours,
    **dict.fromkeys((trees.C45, trees.Cart, tree_ensembles.Forest, tree_ensembles.Bagging), _trees),
    **dict.fromkeys((tree_ensembles.AdaBoost, tree_ensembles.RusBoost), _trees),
}
