"""A stream of jobs is shared among processes, and the results come back in order.

Each worker has one job at a time, so memory is bounded. A worker ends when its pipe closes, and
so never outlives its parent. If one cannot start or is killed, the parent does the work.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from scapy_rsvpext.codepoints import CodePoints, get_codepoints, set_codepoints

__all__: list[str] = []

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

#: A fork starts with everything imported and compiled, but is safe only on Linux. It also spares
#: a script the test of ``__name__`` that the other ways need, of which one is Python's default.
_START = "fork" if sys.platform == "linux" else "spawn"


def process_context() -> Any:
    """Give the ``multiprocessing`` context that all our workers are started in."""
    return multiprocessing.get_context(_START)


def leave_signals_to_parent() -> None:
    """A worker calls this first. The parent's handler of SIGTERM would remove its files."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """No new worker must die of Ctrl-C before it ignores it. Windows has no such mask."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Workers(Generic[_Job, _Result]):
    """A context manager. Each process calls ``prepare()`` for the function that does a job.

    ``prepare``, the jobs and the results must bear pickling. The code points in force carry over.
    """

    def __init__(self, prepare: Callable[[], Callable[[_Job], _Result]], count: int) -> None:
        self._prepare, self._count = prepare, count
        self._processes: list[Any] = []
        self._pipes: list[Any] = []
        self._idle: list[Any] = []
        self._busy: deque[tuple[Any, _Job]] = deque()

    def __enter__(self) -> Self:
        with suppress(OSError), ctrl_c_held_back():
            for _ in range(self._count):
                self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._processes:
            process.kill()
        for process, pipe in zip(self._processes, self._pipes, strict=False):
            process.join()
            pipe.close()

    def _start(self) -> None:
        context = process_context()
        ours, theirs = context.Pipe()
        inherited = [*self._pipes, ours] if _START == "fork" else []
        arguments = (theirs, inherited, self._prepare, get_codepoints())
        with theirs:
            process = context.Process(target=_serve, args=arguments, daemon=True)
            process.start()
        self._processes.append(process)
        self._pipes.append(ours)
        self._idle.append(ours)

    def submit(self, job: _Job) -> list[_Result]:
        """Hand out a job. If no worker is free, this waits for the oldest job's result."""
        finished = []
        while not self._idle and self._busy:
            finished.append(self._collect())
        if not self._idle:
            return [*finished, self._do_here(job)]
        pipe = self._idle.pop()
        with suppress(OSError):  # Collecting will notice.
            pipe.send(job)
        self._busy.append((pipe, job))
        return finished

    def drain(self) -> Iterator[_Result]:
        """The results that ``submit`` has not given yet."""
        while self._busy:
            yield self._collect()

    def _collect(self) -> _Result:
        pipe, job = self._busy.popleft()
        with suppress(EOFError, OSError):
            result: _Result = pipe.recv()
            self._idle.append(pipe)
            return result
        return self._do_here(job)

    @cached_property
    def _do_here(self) -> Callable[[_Job], _Result]:
        return self._prepare()


def _serve(pipe: Any, inherited: list[Any], prepare: Any, numbers: CodePoints) -> None:
    """On any error it just ends. The parent then does the job, and raises the error itself."""
    leave_signals_to_parent()
    for other in inherited:
        other.close()
    gc.freeze()
    gc.set_threshold(200_000)
    with suppress(Exception):
        set_codepoints(numbers)
        do = prepare()
        while True:
            pipe.send(do(pipe.recv()))
