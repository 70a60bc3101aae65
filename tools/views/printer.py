"""Checking, filtering and printing a stream of captured messages, from a file or live."""

import sys
from collections.abc import Callable, Iterable

from scapy_rsvpext.analysis.dissection import Resolver
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.wire import HUGE
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine, has_errors
from scapy_rsvpext.tools.views.ink import Ink
from scapy_rsvpext.tools.views.lines import JsonView, SummaryView, View
from scapy_rsvpext.tools.views.tree import TreeView

_VIEWS = {"summary": SummaryView, "tree": TreeView, "jsonl": JsonView}
#: The bytes of memory for the text of messages already seen, and what an entry costs besides.
_MEMO_BUDGET = 16 << 20
_ENTRY_COST = 250
#: A full memo is kept for this many misses: refreshes come round in a cycle, so one that made
#: way for each new message would lose every entry just before its use.
_PATIENCE = 100_000
_BATCH = 1 << 16


def write_out(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


def _view(style: str, ink: Ink, max_ids: int, fields: str | Iterable[str]) -> View:
    if style != "csv":
        return _VIEWS[style](ink, max_ids)
    from scapy_rsvpext.query.columns import USUAL_FIELDS, Columns
    from scapy_rsvpext.tools.views.rows import CsvView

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
        self.view = _view(style, ink, max_ids, fields)
        #: Called as each wanted message is met, before the stream moves on.
        self.on_shown: Callable[[], None] | None = None
        #: Where the text goes.
        self.write: Callable[[str], None] = write_out
        self.selection, self.key, self.count, self.strict = selection, key, count, strict
        #: The messages given, those printed, and those printed that have an error.
        self.seen = self.shown = self.faulty = 0
        self._memo: dict[bytes, tuple[str | None, bool]] = {}
        self._weight = self._misses = self._generation = 0
        self._pending = [self.view.heading()]

    @property
    def done(self) -> bool:
        """Whether as many messages were printed as were asked for."""
        return self.shown == self.count

    def resolve_with(self, resolver: Resolver) -> None:
        self.view.resolver = resolver
        self._forget()

    def print(self, stream: Iterable[Captured], *, live: bool = False) -> None:
        """Print until the stream ends or ``done``. ``live`` flushes after each message."""
        selection, memo, pending, text_of = (
            self.selection,
            self._memo,
            self._pending,
            self.view.text,
        )
        waiting, on_shown = 0, self.on_shown
        try:
            for captured in stream:
                self.seen += 1
                known = None if captured.missing else memo.get(captured.payload)
                body, faulty = known or self._render(captured)
                if body is None or (
                    selection.by_address and not selection.takes_addresses(captured)
                ):
                    continue
                pending.append(text := text_of(captured, body))
                self.shown += 1
                if on_shown:
                    on_shown()
                self.faulty += faulty
                waiting += len(text)
                if live or waiting > _BATCH:
                    waiting = 0
                    self.flush()
                    text = body = ""  # They may be megabytes, which the next message needs.
                if self.shown == self.count:
                    break
        finally:
            self.flush()

    def flush(self) -> None:
        text = "".join(self._pending)
        self._pending.clear()
        self.write(text)

    def _render(self, captured: Captured) -> tuple[str | None, bool]:
        """A message's text, or None if it is not wanted, and whether it has an error."""
        view, selection = self.view, self.selection
        if len(captured.payload) > 2 * HUGE:
            self._forget()  # Decoding it may need the memory.
        message = examine(captured.payload, self.key, captured.missing)
        if view.resolver:
            view.resolver.see(captured, message)
        wanted = (
            set(selection.parts(message, captured, view.capture)) if selection.by_content else None
        )
        body = view.body(message, wanted) if wanted is None or wanted else None
        result = body, has_errors(message)
        if self._misses > _PATIENCE or self._generation != selection.generation:
            self._forget()
        if self._weight > _MEMO_BUDGET:
            self._misses += 1
        elif not (view.resolver or captured.missing or selection.by_packet):
            weight = _ENTRY_COST + len(captured.payload) + sys.getsizeof(body)
            if weight < _MEMO_BUDGET >> 3:
                self._memo[captured.payload] = result
                self._weight += weight
        return result

    def _forget(self) -> None:
        self._memo.clear()
        self._weight = self._misses = 0
        self._generation = self.selection.generation
