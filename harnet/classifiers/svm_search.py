"""An RBF support vector machine whose ``gamma`` and ``c`` are chosen by inner cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.svm import LARGEST, SMALLEST, MachineClassifier
from harnet.classifiers.svm_binary import class_scores, decision_values, fit_machines
from harnet.errors import HarnetError, check_number
from harnet.evaluation.inner_folds import UNUSED, deal_folds
from harnet.ops.chunking import slices
from harnet.ops.rows import before, chosen_first, take_rows
from harnet.reduction.problems import Problems

PENALTIES = tuple(2.0**power for power in (-5, -3, -1, 0, 1, 3, 5, 7, 9, 11, 13))
GAMMAS = tuple(2.0**power for power in (-15, -13, -11, -9, -7, -5, -3, -1, 0, 1, 3, 5))


def _some_rows(problems: Problems, chosen: Tensor) -> Problems:
    order, counts = chosen_first(chosen)
    weight = before(counts, order.shape[1]).float()
    return replace(
        problems, x=take_rows(problems.x, order), y=problems.y.gather(1, order), weight=weight, groups=None
    )


class SearchedSupportVectorMachine(MachineClassifier):
    """Tries every ``gamma`` with every ``c`` on the training rows alone, then fits the best on all of them.

    Of equally accurate pairs, the one with the smallest ``c``, then the smallest ``gamma``, is taken.

    Args:
        c: The penalties to try.
        gamma: The kernel widths to try.
        folds: Inner folds: of whole subjects if the training rows have several, else of rows.
        fraction: The share of each class's training rows that the search uses.
        class_weight: As for ``svm``, in every fit. The pairs are still compared by accuracy.
    """

    def __init__(
        self,
        c: Sequence[float] = PENALTIES,
        gamma: Sequence[float] = GAMMAS,
        folds: int = 5,
        fraction: float = 1 / 3,
        strategy: str = "ovo",
        tolerance: float = 1e-3,
        max_iterations: int = 10_000_000,
        class_weight: str | None = None,
    ) -> None:
        super().__init__(strategy, tolerance, max_iterations, class_weight)
        for name, values in (("c", c), ("gamma", gamma)):
            if isinstance(values, str) or not isinstance(values, Sequence) or not values:
                raise HarnetError(f"{name} must be a list such as [0.5,2,8], not {values!r}.")
            for value in values:
                check_number(f"Each of {name}", value, at_least=SMALLEST, at_most=LARGEST)
        check_number("folds", folds, at_least=2, whole=True)
        check_number("fraction", fraction, above=0, at_most=1)
        self.c, self.gamma, self.folds, self.fraction = list(c), list(gamma), folds, fraction

    def inner_folds(self, problems: Problems) -> Tensor:
        """``deal_folds`` for every cell, ``[B, N]``."""
        groups = torch.zeros_like(problems.y) if problems.groups is None else problems.groups
        y, subjects, real = (part.cpu().numpy() for part in (problems.y, groups, problems.weight > 0))
        dealt = np.full(y.shape, UNUSED)
        for cell, (rows, seed) in enumerate(zip(real, problems.seeds, strict=True)):
            dealt[cell, rows] = deal_folds(
                y[cell, rows], subjects[cell, rows], self.folds, self.fraction, seed
            )
        return torch.as_tensor(dealt, device=problems.y.device)

    def learn(self, problems: Problems) -> None:
        penalties, gammas = sorted(set(self.c)), sorted(set(self.gamma))
        levels = problems.weight.new_tensor(penalties).repeat(len(problems), 1)
        widths = problems.weight.new_tensor(gammas).repeat(len(problems), 1)
        dealt = self.inner_folds(problems)
        correct = dealt.new_zeros(*levels.shape, len(gammas))
        stopped = dealt.new_zeros(len(problems))
        for fold in range(int(dealt.max()) + 1):
            train = _some_rows(problems, (dealt != fold) & (dealt != UNUSED))
            held_out = _some_rows(problems, dealt == fold)
            for place, gamma in enumerate(widths.T):
                hits, unconverged = self._validate(train, held_out, gamma, levels)
                correct[..., place] += hits
                stopped += unconverged
        self.report_stopped(stopped, "search's binary machines")
        most, best = correct.flatten(1).max(1)
        level, column = best // len(gammas), best % len(gammas)
        self.details = {
            "chosen_c": [float(penalties[at]) for at in level.tolist()],
            "chosen_gamma": [float(gammas[at]) for at in column.tolist()],
            "inner_accuracy": (most / (dealt != UNUSED).sum(1).clamp_min(1)).tolist(),
        }
        self.learn_machines(problems, widths[0, column], levels[0, level])

    def _validate(
        self, train: Problems, held_out: Problems, gamma: Tensor, levels: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The held-out rows that each penalty gets right, ``[B, L]``, and the unconverged machines, ``[B]``.

        The penalties share their kernel values, and each starts from the solution for the one before.
        """
        recipe, present = self.recipe(), train.class_counts() > 0
        machines, stopped = fit_machines(train, recipe, gamma, levels)
        hits = torch.zeros_like(levels, dtype=torch.int64)
        row_bytes = 4 * machines.bias.numel()
        for rows in slices(held_out.x.shape[1], row_bytes, self.compute.memory_bytes // 8):
            decisions = decision_values(held_out.x[:, rows], machines, recipe)
            by_level = decisions.unflatten(2, (levels.shape[1], -1)).transpose(1, 2).flatten(0, 1)
            seen = present.repeat_interleave(levels.shape[1], 0)
            scores = class_scores(by_level, seen, recipe).masked_fill(~seen[:, None], -torch.inf)
            right = scores.argmax(-1).unflatten(0, levels.shape) == held_out.y[:, None, rows]
            hits += (right & (held_out.weight[:, None, rows] > 0)).sum(-1)
        return hits, stopped

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        sampled = int(self.fraction * n_train) * len(self.c)
        return super().cell_bytes(n_train, n_test, n_features, n_classes) + 100 * sampled * n_classes
