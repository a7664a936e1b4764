"""Kohavi's NBTree: a decision tree with a naive Bayes classifier at each leaf."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from harnet.classifiers.tree_model import SortedCell, Tree, TreeModel, host_rows
from harnet.errors import check_number
from harnet.ops.native.threads import run_tasks
from harnet.ops.trees.cuts import threshold_at
from harnet.ops.trees.discretise import MdlTables, discretise, mdl_tables
from harnet.ops.trees.growth import LEAF, Nodes, reach
from harnet.ops.trees.nbtree import FOLDS, Workspace, add_likelihoods, choose_cut, tally_bins
from harnet.reduction.problems import Problems


class Leaf(NamedTuple):
    """Naive Bayes over bins: feature ``f`` has the bins ``first[f]:first[f + 1]``, with upper ``edges``."""

    first: NDArray[np.int64]
    edges: NDArray[np.float32]
    log_likelihood: NDArray[np.float32]


def fit_leaf(
    cell: SortedCell, order: NDArray[np.uint32], start: int, totals: NDArray[np.int64], tables: MdlTables
) -> Leaf:
    """Discretise the node that starts at ``start`` and count its classes, with add-one smoothing."""
    values, labels, stop = cell.sample.values, cell.sample.labels, start + int(totals.sum())
    first, ends = discretise(values, labels, order, start, stop, cell.n_classes, tables)
    edges, counts = tally_bins(cell.sample, order, start, first, ends, cell.n_classes)
    bins = np.diff(first)
    likelihood = (counts + 1) / (totals + np.repeat(bins, bins)[:, None])
    return Leaf(first, edges, np.log(likelihood).astype(np.float32))


class NaiveBayesTree(TreeModel):
    """Splits a node only where that helps naive Bayes under 5-fold cross-validation, as WEKA's NBTree does.

    Scores are log-probabilities. ``leaves`` holds the log-priors.

    Args:
        min_split: The fewest rows in a node that is split.
        min_error_cut: The share of a node's errors that a split must save.
    """

    bin_ranges: Tensor
    bin_edges: Tensor
    log_likelihood: Tensor

    def __init__(self, min_split: int = 30, min_error_cut: float = 0.05) -> None:
        super().__init__()
        check_number("min_split", min_split, at_least=2 * (FOLDS + 1), whole=True)
        check_number("min_error_cut", min_error_cut, at_least=0, at_most=1)
        self.min_split = min_split
        self.min_error_cut = min_error_cut

    def learn(self, problems: Problems) -> None:
        grown = run_tasks(lambda cell: self._grow(SortedCell.of(problems, cell)), len(problems))
        self.keep_trees([tree for tree, _ in grown], len(problems))
        leaves = [leaf for _, cell_leaves in grown for leaf in cell_leaves]
        offsets = np.cumsum([0] + [len(leaf.edges) for leaf in leaves])[:-1]
        self.keep_joined(
            bin_ranges=[leaf.first[None] + offset for leaf, offset in zip(leaves, offsets, strict=True)],
            bin_edges=[leaf.edges for leaf in leaves],
            log_likelihood=[leaf.log_likelihood for leaf in leaves],
        )

    def _grow(self, cell: SortedCell) -> tuple[Tree, list[Leaf]]:
        sample, size = cell.sample, len(cell)
        shuffled = np.random.default_rng(cell.seed).permutation(size).astype(np.uint32)
        order = np.vstack([cell.order, shuffled])
        log = np.log(np.maximum(np.arange(2 * size + 2), 1)).astype(np.float32)
        scratch = (np.empty_like(like) for like in (shuffled, shuffled, cell.order))
        work = Workspace(mdl_tables(sample.nlogn, cell.n_classes), log, *scratch)

        queue, tests, priors = [(0, size, order, np.empty_like(order))], [], []
        leaves: list[Leaf] = []
        for start, stop, order, spare in queue:
            totals = np.bincount(sample.labels[order[0, start:stop]], minlength=cell.n_classes)
            feature = LEAF
            if stop - start >= self.min_split and totals.max() < stop - start:
                feature, middle = choose_cut(
                    sample, order, spare, start, stop, totals, float(self.min_error_cut), work
                )
            if feature == LEAF:
                tests.append((LEAF, 0.0, len(leaves)))
                leaves.append(fit_leaf(cell, order, start, totals, work.mdl))
                priors.append((totals + 1) / (totals + 1).sum())
            else:
                tests.append((feature, threshold_at(sample.values, order, feature, middle), len(queue)))
                queue += [(start, middle, spare, order), (middle, stop, spare, order)]
        return Tree(Nodes.of(tests), np.log(priors).astype(np.float32)), leaves

    def score(self, x: Tensor) -> Tensor:
        nodes, rows, roots = self.nodes(), host_rows(x), self.roots[:, 0].tolist()
        log_prior, *bins = (
            part.cpu().numpy() for part in (self.leaves, self.bin_ranges, self.bin_edges, self.log_likelihood)
        )

        def score_cell(cell: int) -> NDArray[np.float32]:
            reached = reach(nodes, roots[cell], rows[cell])
            scores = log_prior[reached]
            add_likelihoods(scores, rows[cell], reached, *bins)
            return scores

        return torch.from_numpy(np.stack(run_tasks(score_cell, len(x)))).to(x.device)

    def confidence(self, scores: Tensor) -> Tensor:
        return scores.softmax(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        # A bin has to pay for its own description, which takes some tens of rows.
        bins = n_train * n_features // 16
        return super().cell_bytes(n_train, n_test, n_features, n_classes) + bins * (8 * n_classes + 8)
