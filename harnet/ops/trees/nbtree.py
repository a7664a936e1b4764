"""Growing and walking a tree with naive Bayes at its leaves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from harnet.ops.native.threads import run_tasks
from harnet.ops.trees.bayes_cuts import CutBuffers, add_likelihoods, choose_cut, tally_bins
from harnet.ops.trees.cuts import threshold_at
from harnet.ops.trees.discretise import MdlTables, discretise, mdl_tables
from harnet.ops.trees.growth import LEAF, Nodes, reach
from harnet.ops.trees.sorted_rows import SortedCell, Tree, host_rows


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


def grow_nbtree(cell: SortedCell, min_split: int, min_error_cut: float) -> tuple[Tree, list[Leaf]]:
    """The tree, whose ``leaves`` hold log-priors, and each leaf's bins."""
    sample, size = cell.sample, len(cell)
    shuffled = np.random.default_rng(cell.seed).permutation(size).astype(np.uint32)
    order = np.vstack([cell.order, shuffled])
    log = np.log(np.maximum(np.arange(2 * size + 2), 1)).astype(np.float32)
    scratch = (np.empty_like(like) for like in (shuffled, shuffled, cell.order))
    work = CutBuffers(mdl_tables(sample.nlogn, cell.n_classes), log, *scratch)

    queue, tests, priors = [(0, size, order, np.empty_like(order))], [], []
    leaves: list[Leaf] = []
    for start, stop, order, spare in queue:
        totals = np.bincount(sample.labels[order[0, start:stop]], minlength=cell.n_classes)
        feature = LEAF
        if stop - start >= min_split and totals.max() < stop - start:
            feature, middle = choose_cut(
                sample, order, spare, start, stop, totals, float(min_error_cut), work
            )
        if feature == LEAF:
            tests.append((LEAF, 0.0, len(leaves)))
            leaves.append(fit_leaf(cell, order, start, totals, work.mdl))
            priors.append((totals + 1) / (totals + 1).sum())
        else:
            tests.append((feature, threshold_at(sample.values, order, feature, middle), len(queue)))
            queue += [(start, middle, spare, order), (middle, stop, spare, order)]
    return Tree(Nodes.of(tests), np.log(priors).astype(np.float32)), leaves


def log_joint(nodes: Nodes, roots: Sequence[int], tables: Sequence[Tensor], x: Tensor) -> Tensor:
    """``[B, M, class]`` from ``tables``: log-priors, and the bins' ranges, edges and log-likelihoods."""
    rows, (log_prior, *bins) = host_rows(x), (part.cpu().numpy() for part in tables)

    def score_cell(cell: int) -> NDArray[np.float32]:
        reached = reach(nodes, roots[cell], rows[cell])
        scores = log_prior[reached]
        add_likelihoods(scores, rows[cell], reached, *bins)
        return scores

    return torch.from_numpy(np.stack(run_tasks(score_cell, len(x)))).to(x.device)
