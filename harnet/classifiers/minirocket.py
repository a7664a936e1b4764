"""MiniRocket (Dempster, Schmidt and Webb, KDD 2021): fixed convolutions of raw windows, then a ridge."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import NOT_CONVERGED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import check_choice, check_number
from harnet.networks.standardised import channel_scaling
from harnet.ops.chunking import slices
from harnet.ops.ridge import fit_ridge
from harnet.ops.rocket import positive_shares
from harnet.ops.rocket.draws import draw_channels, quantile_biases
from harnet.ops.rocket.kernels import KERNELS, dilations
from harnet.ops.rows import as_shares
from harnet.reduction.problems import Problems

PENALTIES = np.logspace(-3, 5, 13).tolist()
#: Of the features that are scored at once.
SCORED_BYTES = 2**26


class MiniRocket(Classifier):
    """The transform is batched over cells. Each cell's ridge is solved alone, as its features are large.

    Args:
        features: How many, rounded down to a multiple of 84.
        penalty: The ridge's, on standardised features; ``None`` chooses it by leave-one-out.
        max_windows: The ridge holds every feature of every training window, so beyond this many windows it
            takes a random sample, with the classes in proportion. ``None`` takes all.
        class_weight: ``balanced`` weighs each class inversely to its share.
    """

    reads_windows: ClassVar[bool] = True

    mean: Tensor
    scale: Tensor
    channels: Tensor
    biases: Tensor
    weights: Tensor
    intercept: Tensor

    def __init__(
        self,
        features: int = 10_000,
        penalty: float | None = None,
        max_windows: int | None = 20_000,
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        check_number("features", features, at_least=KERNELS, whole=True)
        if penalty is not None:
            check_number("penalty", penalty, above=0)
        if max_windows is not None:
            check_number("max_windows", max_windows, at_least=1, whole=True)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.features, self.penalty = features, penalty
        self.max_windows, self.class_weight = max_windows, class_weight

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        rows = min(n_train, self.max_windows or n_train)
        return 4 * (rows * self.features + (n_train + n_test) * n_features + self.features * n_classes)

    def learn(self, problems: Problems) -> None:
        x = problems.x.unflatten(2, (problems.sequence_channels, -1))
        count, labels = len(dilations(x.shape[3], self.features)), problems.y.cpu().numpy()
        samples, channels, examples = [], [], []
        for cell, real in enumerate(problems.weight.cpu().numpy() > 0):
            random, rows = np.random.default_rng(problems.seeds[cell]), np.flatnonzero(real)
            rows = rows if len(rows) else np.zeros(1, np.int64)  # such a cell is marked as failed
            channels.append(draw_channels(random, x.shape[2], count))
            examples.append(random.choice(rows, (count, KERNELS)))
            samples.append(torch.as_tensor(self._sample(random, rows, labels[cell]), device=x.device))
        mean, scale = (torch.stack(part) for part in zip(*map(channel_scaling, x, samples), strict=True))
        self.keep(mean=mean, scale=scale, channels=torch.as_tensor(np.stack(channels), device=x.device))
        x = self._standardised(x)
        chosen = torch.as_tensor(np.stack(examples), device=x.device)
        self.keep(biases=quantile_biases(x, chosen, self.channels, self.features))

        fits = []
        for cell, sample in enumerate(samples):
            one, y = slice(cell, cell + 1), problems.y[cell, sample]
            features = positive_shares(x[one, sample], self.channels[one], self.biases[one], self.compute)[0]
            members = torch.nn.functional.one_hot(y, problems.n_classes).to(x.dtype)
            weight = class_emphasis(members.sum(0, keepdim=True), self.class_weight)[0, y]
            penalties = PENALTIES if self.penalty is None else [self.penalty]
            fits.append(fit_ridge(features, members, weight, penalties))
            del features
            if not fits[-1].converged:
                self.status[cell] = f"{NOT_CONVERGED}: the ridge stopped short; give a larger penalty"
        self.details["penalty"] = [fit.penalty for fit in fits]
        self.keep(
            weights=torch.stack([fit.weights for fit in fits]),
            intercept=torch.stack([fit.intercept for fit in fits]),
        )

    def _sample(self, random: np.random.Generator, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The rows that the ridge learns from, in random order. Every class keeps at least one."""
        share = min(1.0, (self.max_windows or len(rows)) / len(rows))
        by_class = [random.permutation(rows[labels[rows] == label]) for label in np.unique(labels[rows])]
        return random.permutation(np.concatenate([own[: max(1, int(share * len(own)))] for own in by_class]))

    def _standardised(self, x: Tensor) -> Tensor:
        return (x - self.mean[:, None, :, None]).mul_(self.scale[:, None, :, None])

    def score(self, x: Tensor) -> Tensor:
        x, parts = x.unflatten(2, (self.mean.shape[1], -1)), []
        for rows in slices(x.shape[1], 4 * self.biases.numel(), SCORED_BYTES):
            features = positive_shares(
                self._standardised(x[:, rows]), self.channels, self.biases, self.compute
            )
            parts.append(torch.baddbmm(self.intercept[:, None], features, self.weights))
        return torch.cat(parts, 1)

    def confidence(self, scores: Tensor) -> Tensor:
        """The scores are least-squares estimates of each class's probability."""
        return as_shares(scores)
