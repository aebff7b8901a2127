import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import WorkerPlugin

import mist
from mist.base.cores import usable_cores
from mist.base.parallel import run_tasks
from mist.base.pools import open_executor
from mist.estimate import threads
from tests.cases import toy_selection, toy_survey


def assert_same_selection(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, atol=1e-6, rtol=0)
    for rank, fit in expected.fits.items():
        pd.testing.assert_frame_equal(found.fits[rank].table, fit.table, atol=1e-6, rtol=1e-3)


def test_results_keep_the_order_of_the_items():
    with ThreadPoolExecutor(3) as pool:
        assert run_tasks(abs, range(-9, 0), title="", executor=pool) == list(range(9, 0, -1))


def test_a_task_keeps_to_one_core(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    with ThreadPoolExecutor(1) as pool:
        assert run_tasks(lambda _: usable_cores(), [0], title="", executor=pool) == [1]
        assert pool.submit(usable_cores).result() == 8


def test_a_thread_pool_gives_the_serial_selection():
    with ThreadPoolExecutor(2) as pool:
        assert_same_selection(mist.select_rank(toy_survey(), executor=pool, progress=False), toy_selection())


def test_a_fits_own_threads_change_no_digit(monkeypatch):
    expected = toy_selection()
    monkeypatch.setattr(threads, "_LEAST_BLOCK", 0)
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    found = mist.select_rank(toy_survey(), progress=False)
    assert all(found.fits[rank].table.equals(fit.table) for rank, fit in expected.fits.items())


def test_a_cluster_that_loses_a_worker_gives_the_serial_selection(tmp_path):
    expected, marker = toy_selection(), tmp_path / "lost"

    class DieOnceInATask(WorkerPlugin):
        started = 0

        def setup(self, worker):
            import jax

            worker.compiled = []
            jax.monitoring.register_event_duration_secs_listener(
                lambda event, _, fun_name="", **__: "backend_compile" in event and worker.compiled.append(fun_name)
            )

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 3 and not marker.exists():
                marker.touch()
                os._exit(1)

    with open_executor(jobs=2) as client:
        client.register_plugin(DieOnceInATask())
        found = mist.select_rank(toy_survey(), executor=client, progress=False)
        assert "1" in client.run(os.getenv, "PJRT_NPROC").values()
        assert max(client.run(lambda dask_worker: dask_worker.compiled.count("jit(gradient)")).values()) == 1
        with open_executor(scheduler=client.scheduler.address) as by_address:
            assert run_tasks(abs, [-1, -2], title="", executor=by_address) == [1, 2]
    assert marker.exists()
    assert_same_selection(found, expected)


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(mist.InputError, match="not both"), open_executor(2, "an address"):
        pass
    with open_executor(jobs=1) as executor:
        assert executor is None
