"""Many experiments at once, one process a core. Each has its own seed, so order plays no part."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, Protocol, TypeVar

from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.runtime.workers import ctrl_c_held_back, usable_cores
from scapy_rsvpext.simulation.routes import Progress

__all__ = ["run_all"]

_Result = TypeVar("_Result", covariant=True)
_POLL = 0.1
_MOST_WINDOWS_WORKERS = 61  # ProcessPoolExecutor refuses more.


class Experiment(Protocol[_Result]):
    def run(self, progress: Progress | None = None) -> _Result: ...


def run_all(
    experiments: Sequence[Experiment[_Result]],
    workers: int | None = None,
    progress: Progress | None = None,
) -> Generator[tuple[int, _Result], None, None]:
    """The index and the result of each experiment, as it ends. Closing it stops the rest."""
    report = progress or (lambda done: None)
    workers = min(workers or usable_cores(), len(experiments))
    if os.name == "nt":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
    if workers > 1:
        yield from _in_processes(experiments, workers, report)
        return

    def report_part(index: int, done: float) -> None:
        report((index + done) / len(experiments))

    for index, experiment in enumerate(experiments):
        yield index, experiment.run(partial(report_part, index))


def _in_processes(
    experiments: Sequence[Experiment[_Result]], workers: int, report: Callable[[float], None]
) -> Iterator[tuple[int, _Result]]:
    done, stop = multiprocessing.RawArray("d", len(experiments)), multiprocessing.RawValue("b")
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(done, stop))
    try:
        with ctrl_c_held_back():
            # Sweeps go from small to large, and a large run is better not left to the end.
            waiting: dict[Future[_Result], int] = {
                pool.submit(_work, experiment, index): index
                for index, experiment in reversed(list(enumerate(experiments)))
            }
        while waiting:
            for future in wait(waiting, _POLL, FIRST_COMPLETED).done:
                yield waiting.pop(future), future.result()
            report(sum(done) / len(experiments))
    except BrokenProcessPool:
        raise RsvpextError("a worker process was killed, perhaps for want of memory") from None
    finally:
        stop.value = 1
        pool.shutdown(cancel_futures=True)


# In a worker

_shared: list[Any] = []


class _StoppedError(Exception):
    pass


def _start_worker(done: Any, stop: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _shared[:] = done, stop
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(experiment: Experiment[_Result], index: int) -> _Result:
    done, stop = _shared

    def progress(part: float) -> None:
        if stop.value:
            raise _StoppedError
        done[index] = part

    return experiment.run(progress)
