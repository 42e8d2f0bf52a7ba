import os
import signal
import socket

import pytest
from distributed import LocalCluster, WorkerPlugin

from hfsv_batch.overnight import cluster, processes
from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.errors import ConvergenceWarning, DataWarning, InputError
from tests.calibration.made_up import assert_same_fits

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.ConvergenceWarning")


def test_processes_give_the_same_draws_though_some_die(ticks, quick, expected, monkeypatch):
    send, start = processes._send, processes._Child._start
    children, victims = {}, ["A", "D", "D"]

    def remembered(child):
        process = start(child)
        children[process.stdin] = process
        return process

    def send_and_kill(pipe, kind, task):
        if task.symbol in victims:
            victims.remove(task.symbol)
            children[pipe].kill()
        send(pipe, kind, task)

    monkeypatch.setattr(processes._Child, "_start", remembered)
    monkeypatch.setattr(processes, "_send", send_and_kill)
    with pytest.warns(DataWarning, match="left out D: its process died twice"):
        fits = calibrate(ticks, jobs=2, **quick).fits
    assert_same_fits(fits, {symbol: fit for symbol, fit in expected.items() if symbol != "D"})
    assert all(process.poll() is not None for process in children.values())


def test_dask_gives_the_same_draws_though_a_worker_is_killed(ticks, quick, expected, tmp_path):
    mark = tmp_path / "killed"

    class DieOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 2 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as local:
        with local.get_client() as client:
            client.register_plugin(DieOnce())
        with pytest.warns(ConvergenceWarning) as caught:
            fits = calibrate(ticks, scheduler=local.scheduler_address, **quick).fits
    assert mark.exists()
    assert_same_fits(fits, expected)
    warned = [str(w.message).split(":")[0] for w in caught if w.category is ConvergenceWarning]
    assert sorted(warned) == list(expected)


def test_on_dask_a_symbol_that_kills_its_worker_fails_alone(ticks, quick, expected, tmp_path):
    class DieOfA(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith("fit-A-"):
                os.kill(os.getpid(), signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    options["scheduler_kwargs"] = {"allowed_failures": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as local:
        with local.get_client() as client:
            client.register_plugin(DieOfA())
        with pytest.warns(DataWarning, match="left out A: every worker"):
            fits = calibrate(ticks, scheduler=local.scheduler_address, **quick).fits
    assert_same_fits(fits, {symbol: fit for symbol, fit in expected.items() if symbol != "A"})


def test_a_scheduler_that_is_not_there(ticks, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            calibrate(ticks, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
