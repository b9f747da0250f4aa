"""Kernels without a cache, and fits on a cluster."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import distributed
import pytest
from support import CHAIN, draw, low_rank_problem

import lowrankdag as lrd
from lowrankdag.running.apart import until

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
BARE_SCHEDULER = """
import asyncio, sys
sys.modules["lowrankdag"] = None
from distributed import Scheduler

async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(main())
"""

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


def test_a_change_in_another_file_or_a_damaged_cache_leads_to_compiling(tmp_path):
    (package := tmp_path / "sums").mkdir()
    (package / "factor.py").write_text("FACTOR = 2")
    (package / "middle.py").write_text("from sums.factor import FACTOR")
    source = KERNEL.replace("2 * x", "FACTOR * x")
    (package / "kernel.py").write_text("from sums.middle import FACTOR" + source)

    def run():
        command = [sys.executable, "-B", "-c", "import sums.kernel"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return int(done.stdout), b"Compiling" in done.stderr

    assert run() == (42, True)
    (package / "factor.py").write_text("FACTOR = 3")
    assert run() == (63, True)
    (index,), (code,) = (tmp_path.rglob(pattern) for pattern in ("*.nbi", "*.nbc"))
    index.write_bytes(index.read_bytes()[:40])
    assert run() == (63, True)
    code.write_bytes(code.read_bytes().replace(b"\x7fELF", b"\0ELF").replace(b"double", b"triple"))
    assert run() == (63, True)
    assert run() == (63, False)


def test_a_function_apart_gives_its_result_or_its_error_or_is_stopped():
    assert until(time.time() + 60, partial(os.write, 1, b"noise")) == 5
    with pytest.raises(ZeroDivisionError):
        until(time.time() + 60, partial(divmod, 1, 0))
    assert until(time.time() + 0.2, partial(time.sleep, 600)) is None


@contextmanager
def started(*command):
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_scheduler_needs_no_lowrankdag_and_one_with_no_workers_keeps_the_time_limit(caplog):
    data, _ = low_rank_problem(8, 2, 2, 100)
    with started("-c", BARE_SCHEDULER) as scheduler:
        address = scheduler.stdout.readline().strip()
        assert not lrd.learn(data, "notears", scheduler=address, time_limit=0.5).finished
        assert f"{address} has no workers" in caplog.text
        local = "--host", "127.0.0.1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"
        with started("-m", "distributed.cli.dask_worker", address, "--nthreads", "1", *local):
            result = lrd.learn(data, "notears", rank=[1, 2], scheduler=address, time_limit=120)
    assert result.edges.equals(lrd.learn(data, "notears", rank=[1, 2], n_jobs=1).edges)


def test_daemon_workers_can_keep_a_time_limit_and_another_version_is_refused():
    def pretend():
        from distributed import versions

        real = versions._version_cached
        versions._version_cached = lambda name: "0.0.1" if name == "lowrankdag" else real(name)

    options = {"n_workers": 1, "scheduler_kwargs": {"dashboard": False}, **LOOPBACK}
    with distributed.LocalCluster(**options) as cluster:
        learn = partial(lrd.learn, draw(CHAIN, uniform=True), scheduler=cluster.scheduler_address)
        assert learn("direct-lingam", bootstrap=1, time_limit=300).finished
        with cluster.get_client() as client:
            client.run(pretend)
        with pytest.raises(lrd.InputError, match=r"has lowrankdag 0\.0\.1"):
            learn("listen", bootstrap=1)
