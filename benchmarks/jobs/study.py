"""The headline study's fit, and its scaling and PCA alone, beside a tuned scikit-learn pipeline."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import harnet
from benchmarks.bench import Bench
from benchmarks.job import Job
from benchmarks.peer_study import CLASSIFIERS, COMPONENTS, peer_cell, peer_reduce
from harnet.study.candidates import candidate_of
from harnet.study.runner import run_study


def jobs(bench: Bench) -> list[Job]:
    values, labels = bench.features.values.numpy(), bench.windows.label
    places = [(cell.rows.train, cell.rows.test, cell.columns) for cell in bench.grid]
    people = len({cell.rows for cell in bench.grid})

    def study(sensors: str = "unit_combinations") -> np.ndarray:
        """A whole run, with its features and its files: ``[classifier, subset, person]``."""
        candidates = [candidate_of(name, name, harnet.make("classifier", name)) for name in CLASSIFIERS]
        with tempfile.TemporaryDirectory() as folder:
            run_study(bench.plan(candidates, sensors), Path(folder), bench.compute)
            return (
                harnet.load_results(folder).cells["accuracy"].to_numpy().reshape(len(CLASSIFIERS), -1, people)
            )

    def peer_study() -> np.ndarray:
        cells = Parallel(n_jobs=-1)(delayed(peer_cell)(values, labels, one) for one in places)
        return np.array(cells).reshape(people, -1, len(CLASSIFIERS)).T

    def same_accuracy(ours: np.ndarray, theirs: np.ndarray) -> str:
        gap = 100 * np.abs(ours.mean(-1) - theirs.mean(-1)).max()
        assert gap <= 0.5, f"accuracies differ by {gap:.2f} points"
        return f"accuracies within {gap:.2f} points on every subset"

    def peer_components() -> np.ndarray:
        return np.stack(
            [test for _, test in Parallel(n_jobs=-1)(delayed(peer_reduce)(values, p) for p in places)]
        )

    def same_components(ours: np.ndarray, theirs: np.ndarray) -> str:
        """Components of nearly equal variance may mix, so the points' lengths are compared."""
        lengths = [np.linalg.norm(points, axis=-1) for points in (ours, theirs)]
        gap = np.abs(lengths[0] / lengths[1] - 1).mean(-1).max()
        assert gap < 1e-3, f"projections differ by {gap:.1e}"
        return f"test points' lengths within {gap:.0e} in every cell"

    scatter = 2 * values.size * values.shape[1]
    projection = 2 * values.size * COMPONENTS * len(places)
    return [
        Job(
            f"Fitting only: nb, gmm1, knn, svm on {len(places)} cells, PCA included",
            "scikit-learn (float32, covariance_eigh PCA shared, joblib)",
            study,
            peer_study,
            same_accuracy,
            lambda: study("all"),
        ),
        Job(
            f"Scaling and PCA of {len(places)} cells",
            "scikit-learn (float32, covariance_eigh, joblib)",
            lambda: bench.reduce(bench.grid).x_test.cpu().numpy(),
            peer_components,
            same_components,
            lambda: bench.reduce(bench.grid[:1]),
            flops=scatter + projection,
        ),
    ]
