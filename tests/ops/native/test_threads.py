"""Ctrl-C while a kernel runs."""

import signal
import subprocess
import sys

import pytest

from harnet.ops.native.threads import run_tasks

#: One tree is one task, so it grows on the main thread. Compiled code sends the signal, which is therefore
#: pending when Numba hands back the tree, however the machine schedules threads.
INTERRUPTED_TREE = """
import ctypes, signal, sys
from numba import njit
from harnet.ops.trees import sorted_rows
from harnet.classifiers.trees import C45
from tests.problems import blobs

send = ctypes.CDLL(None)["raise"]
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int
grow, SIGINT = sorted_rows.grow, int(signal.SIGINT)

@njit(nogil=True)
def interrupted(*arguments):
    send(SIGINT)
    return grow(*arguments)

signal.signal(signal.SIGINT, signal.default_int_handler)
sorted_rows.grow = interrupted
try:
    C45().fit(blobs(1, 200, 8, 4)[0])
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.slow
def test_ctrl_c_inside_a_kernel_is_an_interrupt_and_no_crash(pytestconfig):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_TREE], cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (130, False), done.stderr


def test_an_interrupt_waits_for_its_task_and_the_handler_is_given_back():
    finished = []

    def task(index):
        signal.raise_signal(signal.SIGINT)
        finished.append(index)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_tasks(task, 1)
        assert (finished, signal.getsignal(signal.SIGINT)) == ([0], signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, before)
