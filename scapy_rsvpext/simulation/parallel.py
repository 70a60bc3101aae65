"""Experiments run at once, one to a core. Each has its own seed, so order plays no part."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, Protocol, TypeVar

from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.runtime.workers import (
    ctrl_c_held_back,
    leave_signals_to_parent,
    process_context,
    usable_cores,
)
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
    """Yield the index and the result of each experiment as it ends. Closing it stops the rest.

    On Windows and macOS, a script must call this under ``if __name__ == "__main__":``.
    """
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
    context = process_context()
    done, stop = context.RawArray("d", len(experiments)), context.RawValue("b")
    pool = ProcessPoolExecutor(workers, context, _start_worker, (done, stop))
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
    leave_signals_to_parent()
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
