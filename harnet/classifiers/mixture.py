"""One Gaussian mixture a class."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.classifiers.base import NOT_CONVERGED
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.classifiers.discriminant import GaussianClassifier
from harnet.errors import check_choice, check_number
from harnet.ops import gaussian
from harnet.ops.em import fit_mixtures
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

    def learn(self, problems: Problems) -> None:
        counts = problems.class_counts()
        mean, whitener, offset, history = fit_mixtures(
            *problems.parts(),
            self.compute,
            components=self.components,
            ridge=self.regularisation,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )
        self._record(history, counts)

        priors = gaussian.log_priors(counts * class_emphasis(counts, self.class_weight), self.priors)
        offset += priors[..., None]
        self.keep_finite(
            mean=mean.flatten(1, 2), whitener=whitener.flatten(1, 2), offset=offset.flatten(1, 2)
        )

    def _record(self, history: Tensor, counts: Tensor) -> None:
        """Turn each class's log-likelihoods ``[B, class, iteration]`` into the cell's curve and status."""
        if self.components == 1:
            return
        steps = history.isfinite().sum(-1, keepdim=True)
        iterations = torch.arange(int(steps.max()), device=history.device)
        held = history.gather(-1, torch.minimum(iterations, steps - 1).clamp(min=0)).nan_to_num(0)
        curve = gaussian.pool(held, counts)[:, 0].where(iterations < steps.amax(1), torch.nan)
        self.curves["log_likelihood"] = curve.float()
        before = history[..., -2] if self.max_iterations > 1 else -torch.inf
        moving = ((history[..., -1] - before).abs() >= self.tolerance).any(1)
        for cell, unfinished in enumerate(moving.tolist()):
            if unfinished:
                self.status[cell] = f"{NOT_CONVERGED}: EM reached max_iterations={self.max_iterations}"

    def score(self, x: Tensor) -> Tensor:
        joint = component_densities(x, self.mean, self.whitener, self.offset, self.compute)
        if self.components == 1:
            return joint
        joint = joint.unflatten(-1, (self.class_present.shape[1], self.components))
        # A component this far behind adds nothing, and an exponential that underflows is slow.
        return joint.maximum(joint.amax(-1, keepdim=True) - 40).logsumexp(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        gaussians = n_classes * self.components
        return 16 * gaussians * (n_features**2 + n_test) + 16 * n_classes * self.max_iterations
