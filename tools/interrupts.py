"""What signals do: a live command ends in good order, and no command leaves a temporary file."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from scapy_rsvpext.files.outfile import remove_temporaries


class StopRequests:
    """Called, it says whether Ctrl-C, SIGTERM or a hang-up came."""

    def __init__(self) -> None:
        self.signals: list[int] = []

    def __call__(self) -> bool:
        return bool(self.signals)

    def repeated(self) -> bool:
        """Whether a Ctrl-C followed the first request."""
        return signal.SIGINT in self.signals[1:]


@contextmanager
def stop_requests(*, twice: bool = False) -> Iterator[StopRequests]:
    """The signal itself interrupts nothing, so no record of a capture is left half written.

    A second Ctrl-C interrupts as usual; with ``twice``, only a third does.
    """
    requests = StopRequests()

    def note(number: int, frame: object) -> None:
        unheeded = requests.repeated() if twice else requests()
        if unheeded and number == signal.SIGINT:
            raise KeyboardInterrupt
        requests.signals.append(number)

    with _handling([signal.SIGINT, *_terminating()], note):
        yield requests


@contextmanager
def reread_requests() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether SIGUSR1 came since it was last called."""
    requests: list[int] = []

    def take() -> bool:
        count = len(requests)
        del requests[:count]
        return count > 0

    numbers = [signal.SIGUSR1] if hasattr(signal, "SIGUSR1") else []
    with _handling(numbers, lambda number, frame: requests.append(number)):
        yield take


def dying_cleanly() -> AbstractContextManager[None]:
    """SIGTERM and a hang-up still kill the process, but its temporary files go first."""

    def die(number: int, frame: object) -> None:
        remove_temporaries()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    return _handling(_terminating(), die)


def _terminating() -> list[int]:
    """Windows has SIGBREAK and no SIGHUP. Under nohup, SIGHUP stays ignored."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [signal.SIGTERM, *(n for n in others if signal.getsignal(n) is not signal.SIG_IGN)]


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = ()  # Only the main thread may set a handler.
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
