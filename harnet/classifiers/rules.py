"""Classifying by a user's threshold tree over named features and their ratios."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from harnet.classifiers.base import FAILED
from harnet.classifiers.rule_trees import BRANCHES, MAJORITY, SETTING, read_tree
from harnet.classifiers.tree_model import TreeModel
from harnet.errors import HarnetError, check_choice, unknown_name
from harnet.ops.trees.growth import LEAF, Nodes, reach
from harnet.ops.trees.sorted_rows import Tree, host_rows, training_rows
from harnet.reduction.problems import Problems

NO_DIVISOR = -1
#: The weight of a fallback, which decides only where the answer before it is absent or tied.
FALLBACK = 1e-6


class Rules(TreeModel):
    """A tree of fixed tests. Training only finds the classes of its majority leaves.

    Args:
        tree: The tree, or the path of a YAML file that holds it; see ``rule_trees``. The file is read at
            once, and the setting is the tree from then on.
    """

    #: ``[B, test, 2]``: each test's feature and divisor.
    columns: Tensor

    def __init__(self, tree: Mapping[str, Any] | str | Path) -> None:
        super().__init__()
        self.tree = read_tree(tree)
        self._tests: list[dict[str, Any]] = []
        self._leaves: list[str | None] = []
        # The stored tree reads one made-up feature a test: 0 for yes, 1 for no.
        queue: list[Any] = [self.tree]
        links = []
        for node in queue:
            if isinstance(node, str) or node == MAJORITY:
                links.append((LEAF, 0.0, len(self._leaves)))
                self._leaves.append(node if isinstance(node, str) else None)
            else:
                links.append((len(self._tests), 0.5, len(queue)))
                self._tests.append(node)
                queue += [node[branch] for branch in BRANCHES]
        self._links = Nodes.of(links)

    def learn(self, problems: Problems) -> None:
        for name in self._leaves:
            if name is not None:
                check_choice(f"class in {SETTING}", name, problems.classes)
        self.keep(columns=torch.from_numpy(self._find_columns(problems)))
        self.keep_trees([self._fill_leaves(problems, cell) for cell in range(len(problems))], len(problems))

    def _find_columns(self, problems: Problems) -> NDArray[np.int64]:
        if problems.feature_names is None:
            raise HarnetError("classifier=rules needs named features. Use reduction=none.")
        known = dict.fromkeys(name for names in problems.feature_names for name in names)
        places = [{name: place for place, name in enumerate(names)} for names in problems.feature_names]
        columns = np.full((len(problems), len(self._tests), 2), NO_DIVISOR)
        for index, test in enumerate(self._tests):
            for side, name in enumerate(test[key] for key in ("feature", "over") if key in test):
                if name not in known:
                    raise HarnetError(
                        f"{unknown_name(f'feature in {SETTING}', name, known)} "
                        "Rules see the features that sensors= and reduction= leave; reduction=none keeps all."
                    )
                for cell, place in enumerate(places):
                    columns[cell, index, side] = place.get(name, 0)
                    if name not in place:
                        self.status[cell] = f"{FAILED}: the rules need the feature '{name}'"
        return columns

    def _answers(self, x: NDArray[np.float32], cell: int) -> NDArray[np.float32]:
        """``[M, test]``: 0 where a test holds, else 1. A ratio over 0 is infinite; 0 / 0 fails every test."""
        feature, divisor = self.columns[cell].cpu().numpy().T
        with np.errstate(all="ignore"):
            values = x[:, feature] / np.where(divisor == NO_DIVISOR, 1, x[:, divisor])
            below = np.array([test.get("below", -np.inf) for test in self._tests], np.float32)
            above = np.array([test.get("above", np.inf) for test in self._tests], np.float32)
        return np.ascontiguousarray(~((values < below) | (values > above)), np.float32)

    def _fill_leaves(self, problems: Problems, cell: int) -> Tree:
        x, y = training_rows(problems.x[cell], problems.y[cell], problems.weight[cell])
        counts = np.zeros((len(self._leaves), problems.n_classes))
        np.add.at(counts, (reach(self._links, 0, self._answers(x, cell)), y), 1)
        overall = counts.sum(0) / max(len(y), 1)
        leaves = (counts + FALLBACK * overall) / (counts.sum(1, keepdims=True) + FALLBACK)
        for leaf, name in enumerate(self._leaves):
            if name is not None:
                leaves[leaf] *= FALLBACK
                leaves[leaf, problems.classes.index(name)] = 1
        return Tree(self._links, leaves.astype(np.float32))

    def score(self, x: Tensor) -> Tensor:
        answers = np.stack([self._answers(rows, cell) for cell, rows in enumerate(host_rows(x))])
        return super().score(torch.from_numpy(answers)).to(x.device)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        return 4 * n_train * n_features + 16 * (n_train + n_test) * len(self._tests) + 16 * n_test * n_classes
