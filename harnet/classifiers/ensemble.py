"""Ensembles whose first learners are the smaller ensemble, so that one fit serves every size."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Self

from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.errors import check_number
from harnet.ops.rows import as_shares


class Ensemble(Classifier):
    """A vote of ``learners`` models.

    The members of a family share no work on the test rows: each runs its own learners, so its prediction
    time is its own.
    """

    def __init__(self, learners: int) -> None:
        super().__init__()
        check_number("learners", learners, at_least=1, whole=True)
        self.learners = learners

    def score_first(self, x: Tensor, learners: int) -> Tensor:
        """Each class's share of the vote of the first ``learners`` learners."""
        raise NotImplementedError

    def score(self, x: Tensor) -> Tensor:
        return self.score_first(x, self.learners)

    def confidence(self, scores: Tensor) -> Tensor:
        return as_shares(scores)

    def family(self) -> Hashable:
        return tuple(item for item in self.settings().items() if item[0] != "learners")

    @classmethod
    def leader(cls, members: Sequence[Self]) -> Self:
        return max(members, key=lambda member: member.learners)

    def score_member(self, shared: Tensor, member: Self) -> Tensor:
        return self.score_first(shared, member.learners)
