"""The binary support vector machines of a batch of cells: fitting them, and scoring classes with them.

A cell has ``P`` machines (a pair of classes each, or a class against the rest) for each of ``L`` penalties.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from harnet.classifiers.class_weights import class_emphasis
from harnet.compute import Compute
from harnet.ops.kernel_sums import kernel_sums
from harnet.ops.rows import CONSTANT, before, chosen_first, take_rows, value_range
from harnet.ops.smo import REST, Assignment, solve
from harnet.reduction.problems import Problems

#: The decision value of a machine that has rows on one side only.
CERTAIN = 1e30
#: By this share the class with most votes leads the scores.
LEAD = 1e-3


class Machines(NamedTuple):
    """Fitted machines."""

    origin: Tensor  # [B, 1, D]; a row is rescaled as (x - origin) * scale
    scale: Tensor  # [B, 1, D]
    width: Tensor  # [B], the RBF kernel's gamma
    vectors: Tensor  # [B, S, D], the support vectors, rescaled
    members: Tensor  # [B, L * P, W], each machine's support vectors
    coefficients: Tensor  # [B, L * P, W], 0 for padding
    bias: Tensor  # [B, L * P]


@dataclass(frozen=True)
class SvmSettings:
    """The settings that all machines of a batch have in common."""

    kernel: str
    degree: int  # 0 for the RBF kernel
    constant: float
    strategy: str
    class_weight: str | None
    tolerance: float
    max_iterations: int
    compute: Compute

    def sides(self, n_classes: int, device: torch.device) -> Tensor:
        """``[P, 2]``: each machine's positive and negative class."""
        if self.strategy == "ovo" and n_classes > 1:
            return torch.tensor(list(combinations(range(n_classes), 2)), device=device)
        return torch.tensor([(label, REST) for label in range(n_classes)], device=device)

    def rescale(self, x: Tensor, origin: Tensor, scale: Tensor) -> Tensor:
        x = (x - origin).mul_(scale)
        if self.constant:  # As one more feature, it is part of every dot product.
            x = pad(x, (0, 1), value=self.constant**0.5)
        return normalize(x, dim=-1) if self.kernel == "normalised_polynomial" else x


def fit_machines(
    problems: Problems, recipe: SvmSettings, gamma: Tensor, penalties: Tensor
) -> tuple[Machines, Tensor]:
    """Fit with each cell's ``gamma[B]`` and rising ``penalties[B, L]``.

    Also returns how many of each cell's machines did not converge, ``[B]``.
    """
    origin, scale = _unit_box(problems, centred=recipe.kernel in ("rbf", "linear"))
    counts = problems.class_counts().long()
    sides = recipe.sides(problems.n_classes, counts.device)
    positives = counts[:, sides[:, 0]]
    negatives = torch.where(
        sides[:, 1] == REST, counts.sum(1, keepdim=True) - positives, counts[:, sides[:, 1]]
    )
    contested = (positives > 0) & (negatives > 0)
    x, y = recipe.rescale(problems.x, origin, scale).float(), problems.y.where(problems.weight > 0, -1)
    stopping = (recipe.tolerance, recipe.max_iterations)
    emphasis = class_emphasis(counts, recipe.class_weight)
    assignment = Assignment(
        x, y, counts, emphasis, sides, contested, gamma, recipe.degree, penalties, *stopping
    )
    solution = solve(assignment, recipe.compute)

    coefficients = solution.coefficients.flatten(1, 2)
    supports = (coefficients != 0).flatten(1)
    # Padding points at a spare last place.
    rows = solution.rows.flatten(1).where(supports, y.shape[1])
    used = supports.new_zeros(len(y), y.shape[1] + 1).scatter_(1, rows, True)[:, :-1]
    members = pad(used.cumsum(1) - 1, (0, 1)).gather(1, rows).view_as(coefficients)
    order, found = chosen_first(used)
    vectors = take_rows(x, order).masked_fill_(~before(found, order.shape[1])[..., None], 0)
    bias = solution.bias.where(contested[:, None], torch.where(positives > 0, CERTAIN, -CERTAIN)[:, None])
    machines = Machines(origin, scale, gamma, vectors, members, coefficients.contiguous(), bias.flatten(1))
    return machines, (~solution.converged).sum((1, 2))


def _unit_box(problems: Problems, centred: bool) -> tuple[Tensor, Tensor]:
    """The origin and scale that put the training rows in [0, 1], with constant features left out.

    Machines that a shift does not change get the box centred, which costs float32 fewer digits.
    """
    low, high = value_range(problems.x, problems.weight)
    span = high - low
    scale = torch.where(span > CONSTANT * high.abs(), 1 / span, 0).nan_to_num(posinf=0)
    return low + span / 2 if centred else low, scale


def decision_values(x: Tensor, machines: Machines, recipe: SvmSettings) -> Tensor:
    """``x[B, M, D]`` to ``[B, M, L * P]``, positive on the side of each machine's positive class."""
    x = recipe.rescale(x, machines.origin, machines.scale)
    model = (machines.vectors, machines.members, machines.coefficients, machines.width)
    sums = kernel_sums(x, *model, recipe.degree, recipe.compute)
    # A polynomial can overflow on a row far outside the training box.
    return sums.add_(machines.bias[:, None]).nan_to_num_().clamp_(-CERTAIN, CERTAIN)


def class_scores(decisions: Tensor, present: Tensor, recipe: SvmSettings) -> Tensor:
    """One penalty's decision values ``[B, M, P]`` to scores ``[B, M, class]``, given ``present[B, class]``.

    A class scores its margin against its strongest opponent. Between pairs, the class with most votes (the
    first, if several) is then put in the lead, as it already is whenever it beats all the others.
    """
    n_classes = present.shape[1]
    if recipe.strategy == "ovr" or n_classes == 1:
        return decisions
    margins = decisions.mT
    scores = margins.new_full((len(margins), n_classes, margins.shape[2]), CERTAIN)
    votes = torch.zeros_like(scores)
    for label, duels in enumerate(margins.split(list(range(n_classes - 1, 0, -1)), 1)):
        won = duels.sign().clamp_min_(0)
        votes[:, label] += won.sum(1)
        votes[:, label + 1 :] += 1 - won
        scores[:, label].clamp_max_(duels.amin(1))
        scores[:, label + 1 :].clamp_max_(-duels)
    scores, votes = scores.mT.contiguous(), votes.mT.masked_fill(~present[:, None], -1)
    best = scores.amax(-1, keepdim=True)
    return scores.scatter_(2, votes.argmax(-1, keepdim=True), best + LEAD * (1 + best.abs()))
