"""Jobs that are shared among processes come back whole and in order, whatever happens."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scapy_rsvpext.runtime import workers
from scapy_rsvpext.runtime.workers import Workers
from tests.support import RSVPEXT

PARENT = os.getpid()


def results(do, jobs, count=2):
    with Workers(lambda: do, count) as pool:
        found = [result for job in jobs for result in pool.submit(job)] + list(pool.drain())
    assert not multiprocessing.active_children()
    return found


def test_every_worker_takes_part_and_order_is_kept():
    found = results(lambda job: (job, os.getpid()), range(20), count=3)
    assert [job for job, _ in found] == list(range(20))
    assert len({pid for _, pid in found} - {PARENT}) == 3


def test_jobs_and_results_may_be_larger_than_a_pipe():
    jobs = [bytes([number]) * 2_000_000 for number in range(5)]
    assert results(lambda job: job, jobs) == jobs


def test_the_parent_does_the_jobs_of_workers_that_were_killed():
    def do(job):
        if job >= 3 and os.getpid() != PARENT:
            os.kill(os.getpid(), signal.SIGKILL)
        return job

    assert results(do, range(9)) == list(range(9))


def test_an_error_in_a_job_is_raised_in_the_parent_and_shown_nowhere_else(capfd):
    with pytest.raises(ZeroDivisionError):
        results(lambda job: 1 / job, [2, 1, 0, 3])
    assert capfd.readouterr().err == ""


def test_a_worker_ignores_ctrl_c():
    def do(job):
        assert os.getpid() != PARENT
        os.kill(os.getpid(), signal.SIGINT)
        return job

    assert results(do, range(4)) == list(range(4))


def test_the_work_is_done_where_no_process_can_be_started(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(workers.os, "fork", refuse)
    assert results(abs, [-1, -2]) == [1, 2]


SCRIPT = """
import multiprocessing
from scapy_rsvpext.simulation import LossyRoute, run_all
multiprocessing.set_start_method("forkserver", force=True)  # The default since Python 3.14.
print(sorted(dict(run_all([LossyRoute(nodes=2, p=1, flows=2)] * 3, workers=2))))
"""


def test_a_script_without_a_test_of_its_name_can_run_experiments(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[0, 1, 2]\n", "")


def test_sigterm_ends_a_simulation_and_its_workers_in_silence():
    words = ["simulate", "establish", "--nodes", "9,10", "--flows", "100000", "--workers", "2"]
    with subprocess.Popen([*RSVPEXT, *words], stderr=subprocess.PIPE) as process:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            while process.poll() is None and len(children.read_text().split()) < 2:
                time.sleep(0.05)
            process.terminate()
            # The pipe ends only when the workers, which share it, have ended too.
            assert process.communicate(timeout=60)[1] == b""
        finally:
            process.kill()
    assert process.returncode == -signal.SIGTERM
