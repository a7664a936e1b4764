"""One Gaussian mixture a class."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from harnet.classifiers.base import NOT_CONVERGED
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.classifiers.discriminant import GaussianClassifier
from harnet.errors import check_choice, check_number
from harnet.ops import gaussian
from harnet.ops.em import MixtureFit
from harnet.ops.mixture_density import component_densities
from harnet.reduction.problems import Problems


class GaussianMixture(GaussianClassifier):
    """A mixture of full-covariance Gaussians a class, fitted by EM from a k-means start.

    Args:
        components: Gaussians a class. One needs no iteration.
        regularisation: Added to every variance, in the features' own unit.
        tolerance: A class stops once its mean log-likelihood moves by less than this in an iteration.
        max_iterations: A cell with a class that is still moving after these has not converged.
        priors: ``equal`` or ``empirical``.
        class_weight: ``balanced`` makes the priors equal.
    """

    def __init__(
        self,
        components: int = 1,
        regularisation: float = 1e-6,
        tolerance: float = 1e-3,
        max_iterations: int = 200,
        priors: str = "equal",
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        check_number("components", components, at_least=1, whole=True)
        check_number("regularisation", regularisation, above=0)
        check_number("tolerance", tolerance, above=0)
        check_number("max_iterations", max_iterations, at_least=1, whole=True)
        check_choice("priors", priors, gaussian.PRIORS)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.components, self.regularisation, self.priors = components, regularisation, priors
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def learn(self, problems: Problems) -> Iterator[None]:
        counts = problems.class_counts()
        priors = gaussian.log_priors(counts * class_emphasis(counts, self.class_weight), self.priors)
        fit = MixtureFit(
            *problems.parts(),
            self.compute,
            components=self.components,
            ridge=self.regularisation,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )
        curve, latest = counts.new_full((len(counts), self.max_iterations), torch.nan), counts * 0
        proportions = counts / counts.sum(1, keepdim=True).clamp(min=1)
        while fit.step():
            now = fit.history[..., fit.iterations - 1]
            stopped = now.isnan()
            latest = latest.where(stopped, now)  # a class that has stopped keeps its last value
            curve[:, fit.iterations - 1] = (
                (proportions * latest).sum(1).masked_fill(stopped.all(1), torch.nan)
            )
            self.curves["log_likelihood"] = curve[:, : fit.iterations]
            if self.stepwise:
                self._keep(fit, priors)
            yield
        self.curves = {name: own[:, : int(own.isfinite().sum(1).max())] for name, own in self.curves.items()}
        before = fit.history[..., -2] if self.max_iterations > 1 else -torch.inf
        moving = ((fit.history[..., -1] - before).abs() >= self.tolerance).any(1)
        for cell, unfinished in enumerate(moving.tolist()):
            if unfinished:
                self.status[cell] = f"{NOT_CONVERGED}: EM reached max_iterations={self.max_iterations}"
        self._keep(fit, priors)

    def _keep(self, fit: MixtureFit, priors: Tensor) -> None:
        mean, whitener, offset = fit.result()
        # A class that has rows and no component has overflowed.
        lost = (offset.amax(-1) <= gaussian.IMPOSSIBLE) & self.class_present
        offset = offset + priors.masked_fill(lost, torch.nan)[..., None]
        self.keep_finite(
            mean=mean.flatten(1, 2), whitener=whitener.flatten(1, 2), offset=offset.flatten(1, 2)
        )

    def score(self, x: Tensor) -> Tensor:
        joint = component_densities(x, self.mean, self.whitener, self.offset, self.compute)
        if self.components == 1:
            return joint
        joint = joint.unflatten(-1, (self.class_present.shape[1], self.components))
        # A component this far behind adds nothing, and an exponential that underflows is slow.
        return joint.maximum(joint.amax(-1, keepdim=True) - 40).logsumexp(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        gaussians = n_classes * self.components
        rows = 8 * n_train * (n_features + self.components) * (self.components > 1)
        return rows + 16 * gaussians * (n_features**2 + n_test) + 16 * n_classes * self.max_iterations
