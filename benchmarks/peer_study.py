"""The headline study as a tuned scikit-learn script: ``python -m benchmarks.peer_study DATA OUT``.

It uses nothing of harnet. It keeps DSADS as a NumPy file, works in float32 on all cores, and lets the four
classifiers share each cell's PCA. It writes its scores, and no report.
"""

from __future__ import annotations

import argparse
import csv
from itertools import combinations
from pathlib import Path

import numpy as np
import scipy.fft
import sklearn
from joblib import Parallel, delayed
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

CLASSIFIERS = ("nb", "gmm1", "knn", "svm")
UNITS = ("T", "RA", "LA", "RL", "LL")
RATE, SEGMENTS, LENGTH, PEOPLE = 25.0, 60, 125, 8
COMPONENTS, PEAKS = 30, 5
LAGS = range(0, 51, 5)
#: Windows a task: the fastest, since its temporaries then stay in the cache.
CHUNK = 64
Places = tuple[np.ndarray, np.ndarray, np.ndarray]


def load_folder(folder: Path) -> np.ndarray:
    files = sorted(folder.glob("s??.txt"))
    return np.concatenate([np.loadtxt(file, delimiter=",", dtype=np.float32) for file in files])


def load_windows(data: Path, cache: Path) -> np.ndarray:
    """``[window, channel, time]``, by activity and then by person."""
    if not cache.exists():
        signals = Parallel(n_jobs=-1)(delayed(load_folder)(f) for f in sorted(data.glob("**/a??/p?")))
        np.save(cache, np.ascontiguousarray(np.concatenate(signals).reshape(-1, LENGTH, 45).swapaxes(1, 2)))
    return np.load(cache, mmap_mode="r")


def numpy_features(x: np.ndarray, rate: float) -> np.ndarray:
    """``[window, channel, time]`` to ``[window, channel, 26]``, in float32 and with few temporaries."""
    length = x.shape[-1]
    mean = x.mean(-1)
    apart = x - mean[..., None]
    squares = apart * apart
    lagged = [np.vecdot(apart[..., lag:], apart[..., : length - lag]) / (length - lag) for lag in LAGS]
    variance = lagged[0]
    skewness = np.vecdot(squares, apart) / (length * variance * np.sqrt(variance))
    kurtosis = np.vecdot(squares, squares) / (length * variance * variance)
    magnitudes = np.abs(scipy.fft.rfft(x))
    bins = np.argsort(magnitudes)[..., : -PEAKS - 1 : -1]
    moments = np.stack([x.min(-1), x.max(-1), mean, skewness, kurtosis], -1)
    parts = [moments, np.take_along_axis(magnitudes, bins, -1), bins * (rate / length), np.stack(lagged, -1)]
    return np.concatenate(parts, -1, dtype=np.float32)


def peer_reduce(values: np.ndarray, places: Places) -> tuple[np.ndarray, np.ndarray]:
    train, test, columns = places
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        scaler, pca = MinMaxScaler(copy=False), PCA(COMPONENTS, svd_solver="covariance_eigh", copy=False)
        x = pca.fit_transform(scaler.fit_transform(values[train].take(columns, 1)))
        return x, pca.transform(scaler.transform(values[test].take(columns, 1)))


def peer_cell(values: np.ndarray, labels: np.ndarray, places: Places) -> list[float]:
    """The four accuracies of one cell, in the order of ``CLASSIFIERS``."""
    x, x_test = peer_reduce(values, places)
    y, y_test = labels[places[0]], labels[places[1]]
    classes = np.unique(y)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        # One component needs no k-means start, and one EM step is exact.
        mixture = {"init_params": "random_from_data", "tol": np.inf, "random_state": 0}
        densities = [GaussianMixture(**mixture).fit(x[y == c]).score_samples(x_test) for c in classes]
        scaler = MinMaxScaler().fit(x)
        predictions = (
            GaussianNB(priors=np.full(len(classes), 1 / len(classes))).fit(x, y).predict(x_test),
            classes[np.argmax(densities, 0)],
            KNeighborsClassifier(7, algorithm="brute").fit(x, y).predict(x_test),
            SVC(C=2, gamma=2).fit(scaler.transform(x), y).predict(scaler.transform(x_test)),
        )
    return [float(np.mean(predicted == y_test)) for predicted in predictions]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path, help="a folder for results.csv and the cached data")
    parser.add_argument("--folds", type=int, default=PEOPLE, help="0 only fills the cache")
    arguments = parser.parse_args()
    x = load_windows(arguments.data, arguments.out / "dsads.npy")
    chunks = (delayed(numpy_features)(x[first : first + CHUNK], RATE) for first in range(0, len(x), CHUNK))
    values = np.concatenate(Parallel(n_jobs=-1, prefer="threads")(chunks)).reshape(len(x), -1)
    labels, person = np.divmod(np.arange(len(x)) // SEGMENTS, PEOPLE)
    columns = np.arange(values.shape[1]).reshape(len(UNITS), -1)
    subsets = [[*some] for size in range(1, 6) for some in combinations(range(len(UNITS)), size)]
    cells = [(fold, subset) for fold in range(arguments.folds) for subset in subsets]
    places = (
        (np.flatnonzero(person != fold), np.flatnonzero(person == fold), columns[subset].ravel())
        for fold, subset in cells
    )
    scores = Parallel(n_jobs=-1)(delayed(peer_cell)(values, labels, one) for one in places)
    with (arguments.out / "results.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("classifier", "units", "fold", "accuracy"))
        for (fold, subset), accuracies in zip(cells, scores, strict=True):
            units = "+".join(UNITS[unit] for unit in subset)
            writer.writerows(
                (name, units, fold, own) for name, own in zip(CLASSIFIERS, accuracies, strict=True)
            )


if __name__ == "__main__":
    main()
