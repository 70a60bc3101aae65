"""Checking, filtering and printing a stream of captured messages, from a file or live."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from scapy_rsvpext.analysis.dissection import Resolver
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import HUGE, keeping_few_objects
from scapy_rsvpext.codepoints import get_codepoints, set_codepoints
from scapy_rsvpext.errors import on_warning
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine_shared, has_errors
from scapy_rsvpext.plugins import LOADED, load_plugin
from scapy_rsvpext.tools.streams import output_lost
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.tools.views.messages.lines import JsonView, SummaryView, View

#: The bytes of memory for the text of messages already seen, and what an entry costs besides.
_MEMO_BUDGET = 16 << 20
_ENTRY_COST = 250
#: A full memo is kept for this many misses: refreshes come round in a cycle, so one that made
#: way for each new message would lose every entry just before its use.
_PATIENCE = 100_000
_BATCH = 1 << 16
#: Other processes are started once this many messages have been decoded: about their own cost.
_WORTH_SHARING = 5_000
#: The bytes of messages in a worker's job, and of text at which it leaves the rest to us.
_JOB, _MOST_TEXT = 1 << 16, 4 << 20
#: Reading and writing are done by one process, which can keep no more than these busy.
_MOST_WORKERS = 8

#: A message's text, or None if it is not wanted, and whether it has an error.
_Rendered = tuple[str | None, bool]


class _Job(NamedTuple):
    """A batch for a worker, and what the view carried from earlier messages when it went out."""

    carried: Any
    packets: list[tuple[Any, ...]]

    def messages(self, start: int = 0) -> Iterator[Captured]:
        return map(partial(tuple.__new__, Captured), self.packets[start:])


class _Printed(NamedTuple):
    """The text of the first ``seen`` messages of a job, their counts, and the view after them."""

    text: str
    seen: int
    shown: int
    faulty: int
    carried: Any


def write_out(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


def _view(style: str, ink: Ink, max_ids: int, fields: str | Iterable[str]) -> View:
    if style in ("summary", "jsonl"):
        return (SummaryView if style == "summary" else JsonView)(ink, max_ids)
    if style == "tree":
        from scapy_rsvpext.tools.views.messages.tree import TreeView

        return TreeView(ink, max_ids)
    from scapy_rsvpext.query.columns import USUAL_FIELDS, Columns
    from scapy_rsvpext.tools.views.messages.rows import CsvView

    return CsvView(ink, max_ids, columns=Columns(fields or USUAL_FIELDS, max_ids))


class Printer:
    """Writes to standard output. Most messages are refreshes, so their text is kept."""

    def __init__(
        self,
        style: str,
        selection: Selection,
        *,
        ink: Ink,
        max_ids: int,
        key: IntegrityKey | None = None,
        count: int | None = None,
        strict: bool = False,
        fields: str | Iterable[str] = (),
    ) -> None:
        self._remake = partial(Printer, style, ink=ink, max_ids=max_ids, key=key, fields=fields)
        self.view = _view(style, ink, max_ids, fields)
        #: Called as each wanted message is met, before the stream moves on.
        self.on_shown: Callable[[], None] | None = None
        #: Where the text goes.
        self.write: Callable[[str], None] = write_out
        self.selection, self.key, self.count, self.strict = selection, key, count, strict
        #: The messages given, those printed, and those printed that have an error.
        self.seen = self.shown = self.faulty = 0
        #: Printing stops once this says so, and ``cut_short`` is then set.
        self.give_up: Callable[[], bool] = output_lost
        self.cut_short = self._given_up = False
        self._memo: dict[bytes, _Rendered] = {}
        self._weight = self._misses = self._generation = 0
        self._pending = [self.view.heading()]
        self._waiting = self._decoded = 0
        #: While workers are running, prints all that has been read.
        self._catch_up: Callable[[], None] | None = None

    @property
    def done(self) -> bool:
        """Whether as many messages were printed as were asked for, or as anyone will read."""
        return self.shown == self.count or self.cut_short

    def resolve_with(self, resolver: Resolver) -> None:
        self.view.resolver = resolver
        self._forget()

    def print(self, stream: Iterable[Captured], *, live: bool = False, cores: int = 1) -> None:
        """Print until the stream ends or ``done``. ``live`` flushes after each message.

        With several ``cores``, the stream may be read ahead of the printing, so it must not block.
        """
        stream = self._while_read(stream)
        # These need each message before the next is read.
        in_step = live or self.count or self.on_shown or self.view.resolver
        try:
            if cores == 1 or in_step or self.selection.by_history:
                self._print(stream, live)
                return
            before = -1
            while self._decoded < _WORTH_SHARING:
                if before == self.seen:
                    return
                before = self.seen
                self._print(islice(stream, _WORTH_SHARING // 10))
            self._share(stream, min(cores, _MOST_WORKERS))
        finally:
            self._write_pending()

    def _while_read(self, stream: Iterable[Captured]) -> Iterator[Captured]:
        for captured in stream:
            if self._given_up:
                self.cut_short = True
                return
            yield captured

    def flush(self) -> None:
        """Write the text of every message that has been read."""
        if self._catch_up:
            self._catch_up()
        self._write_pending()

    def _write_pending(self) -> None:
        text = "".join(self._pending)
        self._pending.clear()
        self._waiting = 0
        self.write(text)
        self._given_up = self.give_up()

    def _print(self, stream: Iterator[Captured], live: bool = False) -> None:
        # A resolver holds on to objects, which are then better shared.
        with nullcontext() if self.view.resolver else keeping_few_objects():
            while self._gather(stream, 0 if live else _BATCH):
                self._write_pending()

    def _gather(self, stream: Iterator[Captured], enough: int) -> bool:
        """Make text until more than ``enough`` is pending. Returns whether to go on after that."""
        selection, memo, pending = self.selection, self._memo, self._pending
        text_of, on_shown = self.view.text, self.on_shown
        for captured in stream:
            self.seen += 1
            known = None if captured.missing else memo.get(captured.payload)
            body, faulty = known or self._render(captured)
            if body is None or (selection.by_address and not selection.takes_addresses(captured)):
                continue
            pending.append(text := text_of(captured, body))
            self.shown += 1
            if on_shown:
                on_shown()
            self.faulty += faulty
            self._waiting += len(text)
            if self.shown == self.count:
                break
            if self._waiting > enough:
                return True
        return False

    def _share(self, stream: Iterator[Captured], cores: int) -> None:
        """Workers make the text of each batch, while we read on and write."""
        from scapy_rsvpext.runtime.workers import Workers

        view = self.view
        batch: list[Captured] = []
        handed_out: deque[_Job] = deque()

        def hand_out() -> None:
            # Plain tuples are pickled several times sooner.
            handed_out.append(job := _Job(view.carried, list(map(tuple, batch))))
            batch.clear()
            for printed in workers.submit(job):
                self._take(handed_out.popleft(), printed)

        def catch_up() -> None:
            hand_out()
            for printed in workers.drain():
                self._take(handed_out.popleft(), printed)

        plugins = [plugin.source for plugin in LOADED]
        prepare = partial(
            _worker, plugins, self._remake, self.selection.remake, view.file, view.capture
        )
        with Workers(prepare, cores) as workers:
            self._catch_up, size = catch_up, 0
            try:
                for captured in stream:
                    batch.append(captured)
                    size += len(captured.payload) + HEADER_SIZE  # An empty one counts too.
                    if size > _JOB:
                        hand_out()
                        size = 0
                catch_up()
            finally:
                self._catch_up = None

    def _do(self, job: _Job) -> _Printed:
        """In a worker: the text of a job's messages, or of as many as ``_MOST_TEXT`` allows."""
        self._pending.clear()
        self.seen = self.shown = self.faulty = self._waiting = 0
        self.view.carried = job.carried
        with keeping_few_objects():
            self._gather(job.messages(), _MOST_TEXT)
        text = "".join(self._pending)
        return _Printed(text, self.seen, self.shown, self.faulty, self.view.carried)

    def _take(self, job: _Job, printed: _Printed) -> None:
        """Write what a worker made of a job, and print what it left."""
        done = 0
        # Otherwise a column has widened since the job went out, which happens a few times at most.
        if job.carried == self.view.carried:
            self._pending.append(printed.text)
            self._write_pending()
            self.view.carried, done = printed.carried, printed.seen
            self.seen += printed.seen
            self.shown += printed.shown
            self.faulty += printed.faulty
        self._print(job.messages(done))

    def _render(self, captured: Captured) -> _Rendered:
        payload, selection = captured.payload, self.selection
        result = self._decode(captured)
        if self._misses > _PATIENCE or self._generation != selection.generation:
            self._forget()
        if self._weight > _MEMO_BUDGET:
            self._misses += 1
        elif not (self.view.resolver or captured.missing or selection.by_packet):
            weight = _ENTRY_COST + len(payload) + sys.getsizeof(result[0])
            if weight < _MEMO_BUDGET >> 3:
                self._memo[payload] = result
                self._weight += weight
        return result

    def _decode(self, captured: Captured) -> _Rendered:
        view, selection = self.view, self.selection
        self._decoded += 1
        if len(captured.payload) > 2 * HUGE:
            self._forget()  # Decoding it may need the memory.
        message = examine_shared(captured.payload, self.key, captured.missing)
        if view.resolver:
            view.resolver.see(captured, message)
        wanted = (
            set(selection.parts(message, captured=captured, file=view.capture))
            if selection.by_content
            else None
        )
        body = view.body(message, wanted) if wanted is None or wanted else None
        return body, has_errors(message)

    def _forget(self) -> None:
        self._memo.clear()
        self._weight = self._misses = 0
        self._generation = self.selection.generation


def _worker(
    plugins: list[str],
    make_printer: Callable[[Selection], Printer],
    make_selection: Callable[[], Selection],
    file: str | None,
    capture: str | None,
) -> Callable[[_Job], _Printed]:
    """What does the jobs in one process: a printer like the parent's."""
    numbers = get_codepoints()
    for source in plugins:  # A process that was spawned, and not forked, has none yet.
        load_plugin(source)
    set_codepoints(numbers)
    with on_warning(None):  # The parent has given those of the options.
        printer = make_printer(make_selection())
    printer.view.file, printer.view.capture = file, capture
    return printer._do
