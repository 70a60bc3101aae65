"""Checking, filtering and printing a stream of captured messages, from a file or live."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from scapy_rsvpext.analysis.dissection import Resolver
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import HUGE
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine, has_errors
from scapy_rsvpext.tools.views.ink import Ink
from scapy_rsvpext.tools.views.lines import JsonView, SummaryView, View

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


def write_out(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


def _view(style: str, ink: Ink, max_ids: int, fields: str | Iterable[str]) -> View:
    if style in ("summary", "jsonl"):
        return (SummaryView if style == "summary" else JsonView)(ink, max_ids)
    if style == "tree":
        from scapy_rsvpext.tools.views.tree import TreeView

        return TreeView(ink, max_ids)
    from scapy_rsvpext.query.columns import USUAL_FIELDS, Columns
    from scapy_rsvpext.tools.views.rows import CsvView

    return CsvView(ink, max_ids, columns=Columns(fields or USUAL_FIELDS, max_ids))


def _renderer(
    make_view: Callable[[], View], key: IntegrityKey | None
) -> Callable[[list[bytes]], list[_Rendered]]:
    """What a worker does with the messages of a job."""
    view = make_view()

    def render(payloads: list[bytes]) -> list[_Rendered]:
        results: list[_Rendered] = []
        size = 0
        for payload in payloads:
            message = examine(payload, key)
            body = view.body(message, None)
            results.append((body, has_errors(message)))
            if (size := size + len(body)) > _MOST_TEXT:
                break
        return results

    return render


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
        self._make_view = partial(_view, style, ink, max_ids, fields)
        self.view = self._make_view()
        #: Called as each wanted message is met, before the stream moves on.
        self.on_shown: Callable[[], None] | None = None
        #: Where the text goes.
        self.write: Callable[[str], None] = write_out
        self.selection, self.key, self.count, self.strict = selection, key, count, strict
        #: The messages given, those printed, and those printed that have an error.
        self.seen = self.shown = self.faulty = 0
        self._memo: dict[bytes, _Rendered] = {}
        self._weight = self._misses = self._generation = 0
        self._pending = [self.view.heading()]
        self._waiting = self._decoded = 0
        #: While workers are running, prints all that has been read.
        self._catch_up: Callable[[], None] | None = None

    @property
    def done(self) -> bool:
        """Whether as many messages were printed as were asked for."""
        return self.shown == self.count

    def resolve_with(self, resolver: Resolver) -> None:
        self.view.resolver = resolver
        self._forget()

    def print(self, stream: Iterable[Captured], *, live: bool = False, cores: int = 1) -> None:
        """Print until the stream ends or ``done``. ``live`` flushes after each message.

        With several ``cores``, the stream may be read ahead of the printing, so it must not block.
        """
        stream = iter(stream)
        # These need each message before the next is read.
        in_step = live or self.count or self.on_shown or self.view.resolver
        try:
            if cores == 1 or in_step or self.selection.by_content:
                self._print(stream, {}, live)
                return
            before = -1
            while self._decoded < _WORTH_SHARING:
                if before == self.seen:
                    return
                before = self.seen
                self._print(islice(stream, _WORTH_SHARING // 10), {})
            self._share(stream, min(cores, _MOST_WORKERS))
        finally:
            self._write_pending()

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

    def _print(
        self, stream: Iterable[Captured], ready: dict[bytes, _Rendered], live: bool = False
    ) -> None:
        """``ready`` has what the workers have made of these messages."""
        selection, memo, pending = self.selection, self._memo, self._pending
        text_of, on_shown = self.view.text, self.on_shown
        for captured in stream:
            self.seen += 1
            known = None if captured.missing else memo.get(captured.payload)
            body, faulty = known or self._render(captured, ready)
            if body is None or (selection.by_address and not selection.takes_addresses(captured)):
                continue
            pending.append(text := text_of(captured, body))
            self.shown += 1
            if on_shown:
                on_shown()
            self.faulty += faulty
            self._waiting += len(text)
            if live or self._waiting > _BATCH:
                self._write_pending()
                text = body = ""  # They may be megabytes, which the next message needs.
            if self.shown == self.count:
                break

    def _share(self, stream: Iterator[Captured], cores: int) -> None:
        """Workers decode the new messages of each batch, while we read on and print."""
        from scapy_rsvpext.workers import Workers

        batch: list[Captured] = []
        handed_out: deque[tuple[list[Captured], list[bytes]]] = deque()

        def print_oldest(answers: Iterable[list[_Rendered]]) -> None:
            for results in answers:
                packets, payloads = handed_out.popleft()
                self._print(packets, dict(zip(payloads, results, strict=False)))

        def hand_out() -> None:
            whole = dict.fromkeys([each.payload for each in batch if not each.missing])
            new = [payload for payload in whole if payload not in self._memo]
            handed_out.append((batch.copy(), new))
            batch.clear()
            print_oldest(workers.submit(new))

        def catch_up() -> None:
            hand_out()
            print_oldest(workers.drain())

        with Workers(partial(_renderer, self._make_view, self.key), cores) as workers:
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

    def _render(self, captured: Captured, ready: dict[bytes, _Rendered]) -> _Rendered:
        payload, selection = captured.payload, self.selection
        result = (None if captured.missing else ready.get(payload)) or self._decode(captured)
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
        message = examine(captured.payload, self.key, captured.missing)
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
