"""The kernels' cache where it is missing, damaged or out of date."""

import importlib
import inspect
import sys
import tempfile

import numba
import pytest
from numba.core.caching import FunctionCache

from harnet.ops.native import compiler

IMPORT = "from harnet.ops.native.compiler import jit\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call a kernel as a new process would. Returns its answer and what went to stderr."""
    (tmp_path / "tmp").mkdir()
    (tmp_path / "not_a_folder").touch()
    (tmp_path / "helper.py").write_text(IMPORT + "@jit()\ndef step(): return 1")
    (tmp_path / "caller.py").write_text(
        IMPORT + "from helper import step\n@jit()\ndef add(x): return x + step()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "not_a_folder"))
    for name in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES"):
        monkeypatch.setattr(numba.config, name, "", raising=False)

    def run():
        compiler._announce.cache_clear()
        compiler._digest.cache_clear()
        answer = importlib.import_module("caller").add(1)
        del sys.modules["caller"], sys.modules["helper"]
        return answer, capsys.readouterr().err

    return run


def test_only_the_first_run_says_that_it_compiles_and_says_it_once(run):
    assert run()[1].count("Compiling") == 1
    assert run() == (2, "")


def test_a_changed_helper_is_noticed(run, tmp_path):
    run()
    (tmp_path / "helper.py").write_text(IMPORT + "@jit()\ndef step(): return 10")
    assert run()[0] == 11


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(run, tmp_path, ending):
    run()
    for file in tmp_path.glob(f"__pycache__/*.{ending}"):
        file.write_bytes(file.read_bytes()[:40])
    answer, said = run()
    assert (answer, "Compiling" in said) == (2, True)
    assert run() == (2, "")


def test_an_install_that_cannot_be_written_and_has_no_home_caches_in_a_temporary_folder(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert "Later runs reuse" in run()[1]
    assert run() == (2, "")
    assert list(tmp_path.glob("tmp/harnet-kernels*/*/*.nbi"))


@pytest.mark.skipif(sys.platform == "win32", reason="no shared temporary folder")
def test_a_temporary_folder_that_others_can_write_is_not_used(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    folder = compiler._private_folder()
    folder.chmod(0o777)
    answer, said = run()
    assert (answer, "NUMBA_CACHE_DIR" in said, list(folder.iterdir())) == (2, True, [])


def test_numbas_private_cache_methods_are_the_ones_that_are_overridden(run):
    """The cache forgives every error, so a changed Numba would otherwise only recompile on every run."""
    for name in ("load_overload", "_load_overload", "_index_key", "save_overload"):
        assert len(inspect.signature(getattr(FunctionCache, name)).parameters) == 3, name
    run()
    kernel = importlib.import_module("caller").add
    kernel(1)
    del sys.modules["caller"], sys.modules["helper"]
    assert (sum(kernel.stats.cache_hits.values()), sum(kernel.stats.cache_misses.values())) == (1, 0)
