from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import MinMaxScaler

import harnet
from harnet import Compute, HarnetError
from harnet.ops.eigen import leading_eigenpairs
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.reducer import Reducer
from tests.devices import OpCounter, default_device_meta, gpu_or_none

KERNELS = ["auto", "torch"]
REDUCTIONS = [
    ("pca", {"components": 8}),
    ("pca", {"components": 0.9}),
    ("none", {}),
    ("variance", {"count": 5}),
    ("named", {"names": ["f70", "f3", "f65"], "components": 2}),
    ("forward", {"count": 2, "classifiers": ["lsm"]}),
]


def table_of(rows=300, features=120, seed=0):
    """Correlated features of wildly different sizes and offsets; the first is constant."""
    random = np.random.default_rng(seed)
    labels = random.integers(0, 3, rows)
    hidden = random.normal(size=(rows, features)) * 0.85 ** np.arange(features) + labels[:, None] * 0.1
    values = hidden @ random.normal(size=(features, features)) + 0.05 * random.normal(size=(rows, features))
    values = (values + random.normal(0, 100, features)) * 10.0 ** random.integers(-4, 6, features)
    values[:, 0] = 9.81
    names = tuple(f"f{index}" for index in range(features))
    return FeatureTable(
        torch.tensor(values, dtype=torch.float32), torch.tensor(labels), None, tuple("abc"), names
    )


def cells_of(table, edges=(40, 140, 210)):
    """Unequal folds with two subsets each."""
    rows, features = table.values.shape
    folds = np.split(np.arange(rows), edges)
    splits = [Rows(np.setdiff1d(np.arange(rows), fold), fold, folds) for fold in folds]
    subsets = (np.arange(features), np.arange(features // 2, features))
    return [Cell(split, columns, seed=7) for split in splits for columns in subsets]


def reduce(table, cells, name, settings, kernels="auto"):
    """Each cell's transform, training rows and test rows, without padding."""
    reducer = Reducer(harnet.make("reduction", name, **settings), table, Compute(kernels=kernels))
    transforms, out = reducer.fit(cells), {}
    for group in reducer.apply(cells, transforms):
        for at, cell in enumerate(group.cells):
            train, test = (
                group.train.x[at][group.train.weight[at] > 0],
                group.x_test[at][group.test_rows[at] >= 0],
            )
            out[cell] = (transforms[cell], train, test)
    return [out[cell] for cell in range(len(cells))]


def scaled(table, cell):
    values = table.values.double().numpy()[:, cell.columns]
    scaler = MinMaxScaler().fit(values[cell.rows.train])
    return scaler.transform(values[cell.rows.train]), scaler.transform(values[cell.rows.test])


@pytest.mark.parametrize("kernels", KERNELS)
@pytest.mark.parametrize("components", [8, 0.95])
def test_pca_matches_scikit_learn(kernels, components):
    table = table_of()
    cells = cells_of(table)
    for cell, (_, train, test) in zip(
        cells, reduce(table, cells, "pca", {"components": components}, kernels), strict=True
    ):
        x, x_test = scaled(table, cell)
        oracle = PCA(components, svd_solver="full").fit(x)
        np.testing.assert_allclose(train, oracle.transform(x), atol=2e-3)
        np.testing.assert_allclose(test, oracle.transform(x_test), atol=2e-3)


def test_leave_one_out_shares_blocks_and_still_matches():
    table = table_of(rows=70, features=10)
    cells = cells_of(table, range(1, 70))[::14]
    for cell, (_, _, test) in zip(cells, reduce(table, cells, "pca", {"components": 3}), strict=True):
        x, x_test = scaled(table, cell)
        np.testing.assert_allclose(test, PCA(3).fit(x).transform(x_test), atol=1e-3)


def test_scaling_and_largest_variance_match_scikit_learn():
    table = table_of()
    cells = cells_of(table)
    kept = reduce(table, cells, "variance", {"count": 5})
    for cell, (_, _, test), (transform, _, _) in zip(
        cells, reduce(table, cells, "none", {}), kept, strict=True
    ):
        x, x_test = scaled(table, cell)
        np.testing.assert_allclose(test, x_test, atol=1e-5)
        assert transform.columns.tolist() == cell.columns[np.argsort(-x.var(0))[:5]].tolist()


def test_raw_windows_are_scaled_by_channel_and_stay_sequences():
    table = replace(table_of(features=12), sequence_length=4)
    cells = cells_of(table)[:1]
    reducer = Reducer(harnet.make("reduction", "none"), table, Compute())
    (reduced,) = reducer.apply(cells, reducer.fit(cells))
    raw = table.values[cells[0].rows.train].view(-1, 3, 4)
    low, high = raw.amin((0, 2), keepdim=True), raw.amax((0, 2), keepdim=True)
    torch.testing.assert_close(reduced.train.x[0], ((raw - low) / (high - low)).flatten(1))
    assert reduced.train.sequence_channels == 3


def test_forward_selection_matches_brute_force():
    table = table_of(rows=150, features=9)
    cell = cells_of(table, (30,))[0]
    ((transform, _, _),) = reduce(table, [cell], "forward", {"count": 3, "classifiers": ["nb"], "rows": None})
    rows = np.random.default_rng(cell.seed).permutation(cell.rows.train)
    rows = rows[np.argsort(table.labels.numpy()[rows], kind="stable")]
    x, y, fold = (
        MinMaxScaler().fit_transform(table.values[rows].double()),
        table.labels.numpy()[rows],
        np.arange(120) % 3,
    )

    def correct(columns):
        models = [
            GaussianNB(priors=[1 / 3] * 3).fit(x[fold != f][:, columns], y[fold != f]) for f in range(3)
        ]
        return sum(
            (model.predict(x[fold == f][:, columns]) == y[fold == f]).sum() for f, model in enumerate(models)
        )

    chosen = []
    for _ in range(3):
        chosen.append(max((c for c in range(1, 9) if c not in chosen), key=lambda c: correct([*chosen, c])))
    assert transform.columns.tolist() == chosen
    np.testing.assert_allclose(transform.step_accuracy, [correct(chosen[:n]) / 120 for n in (1, 2, 3)], 1e-6)


@pytest.mark.parametrize(("name", "settings"), REDUCTIONS)
def test_test_rows_change_nothing_that_is_fitted(name, settings):
    table = table_of()
    cells = cells_of(table)
    values, labels = table.values.clone(), table.labels.clone()
    values[cells[2].rows.test] *= -1e12
    labels[cells[2].rows.test] = 0
    before = reduce(table, cells, name, settings)[2]
    after = reduce(replace(table, values=values, labels=labels), cells, name, settings)[2]
    for part, tensor in before[0].state().items():
        assert torch.equal(tensor, after[0].state()[part])
    assert torch.equal(before[1], after[1])
    assert after[2].isfinite().all()


@pytest.mark.parametrize(("name", "settings"), REDUCTIONS)
def test_a_batch_equals_cells_one_by_one_and_the_transform_applied_alone(name, settings):
    table = table_of()
    cells = cells_of(table)
    for cell, (transform, train, test) in zip(cells, reduce(table, cells, name, settings), strict=True):
        torch.testing.assert_close(reduce(table, [cell], name, settings)[0][1], train, atol=1e-5, rtol=0)
        torch.testing.assert_close(transform(table.values[cell.rows.test]), test, atol=1e-5, rtol=0)


@pytest.mark.parametrize(("name", "settings"), REDUCTIONS)
def test_tensor_path_stays_on_the_inputs_device(name, settings):
    table = table_of()
    cells = cells_of(table)[:2]
    with default_device_meta():
        tensor = reduce(table, cells, name, settings, "torch")
    torch.testing.assert_close(tensor[1][2], reduce(table, cells, name, settings)[1][2], atol=1e-3, rtol=0)


@pytest.mark.parametrize("spectrum", ["flat", "steep", "rank 5", "zero"])
def test_leading_eigenvalues_of_hard_spectra(spectrum):
    values = {
        "flat": np.linspace(1.2, 1, 150),
        "steep": np.r_[1e4, 0.97 ** np.arange(149)],
        "rank 5": np.r_[5:0:-1, np.zeros(145)],
        "zero": np.zeros(150),
    }[spectrum]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(150, 150)))[0]
    matrix = torch.tensor(basis * values @ basis.T, dtype=torch.float32)[None]
    found, vectors = leading_eigenpairs(matrix, 10)
    np.testing.assert_allclose(found[0], values[:10], rtol=5e-3, atol=1e-5)
    np.testing.assert_allclose(vectors[0].T @ vectors[0], np.eye(10), atol=1e-4)


def test_pca_operations_do_not_grow_with_the_batch():
    x = table_of().values
    x = (x - x.mean(0)) / x.std(0).clamp_min(1e-3)
    counts = []
    for cells in (2, 8):
        matrices = (x.T @ x).repeat(cells, 1, 1)
        with OpCounter() as counter:
            leading_eigenpairs(matrices, 8)
        counts.append(counter.ops)
    assert counts[0] == counts[1]


def test_few_rows_give_only_the_components_that_exist():
    table = table_of(rows=8)
    assert reduce(table, cells_of(table, (2,))[:1], "pca", {})[0][1].shape == (6, 5)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pca", {"components": 1.5}, "reduction.components"),
        ("pca", {"components": 0}, "reduction.components"),
        ("named", {"names": ["f1O"]}, "Did you mean"),
        ("named", {}, "reduction.names"),
        ("variance", {"cuont": 3}, "Did you mean 'count'"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(HarnetError, match=message):
        Reducer(harnet.make("reduction", name, **settings), table_of(), Compute())


@pytest.mark.gpu
@pytest.mark.skipif(gpu_or_none() is None, reason="no GPU")
def test_a_gpu_agrees_with_the_cpu():
    table, device = table_of(), gpu_or_none()
    moved = replace(table, values=table.values.to(device), labels=table.labels.to(device))
    on_gpu, on_cpu = (reduce(own, cells_of(table), "pca", {"components": 8})[0][2] for own in (moved, table))
    torch.testing.assert_close(on_gpu.cpu(), on_cpu, atol=2e-3, rtol=0)
