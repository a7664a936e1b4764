import os
from pathlib import Path

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HARNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets."""
    if not os.environ.get("HARNET_DATA"):
        pytest.skip("HARNET_DATA is unset, so the public data sets are not at hand")
    return Path(os.environ["HARNET_DATA"])


@pytest.fixture
def blank_figures(monkeypatch):
    """For tests of commands that look at no figure. Drawing would take most of their time."""
    from matplotlib.figure import Figure

    from harnet.report.figures.chart import Chart

    monkeypatch.setattr(Chart, "_build", lambda _: (Figure(figsize=(1, 1)), ""))
