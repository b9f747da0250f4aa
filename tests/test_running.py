"""Kernels without a cache, and fits on a cluster."""

import os
import subprocess
import sys

KERNEL = """
from lowrankdag.running.kernels import compile_notice, entry

@entry
def double(x):
    return 2 * x

with compile_notice("doubling"):
    print(double(21))
"""


def test_with_nowhere_to_write_a_kernel_runs_uncached_and_says_so(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # Not even root can make a folder where a file is.
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))

    def run():
        command = [sys.executable, tmp_path / "kernel.py"]
        finished = subprocess.run(command, env=os.environ | homes, capture_output=True, text=True)
        assert finished.stdout == "42\n", finished.stderr
        return finished.stderr

    assert "No folder for a cache can be written" in run()
    blocked.unlink()
    assert "It happens once" in run()
    assert not run()
