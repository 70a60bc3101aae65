"""``watch --keep`` writes each incident's capture and page, in the background and under a quota."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import TypeVar

from scapy_rsvpext.analysis.live.events import Events
from scapy_rsvpext.analysis.live.feeds import Feed, learn_from
from scapy_rsvpext.analysis.live.recall import Named
from scapy_rsvpext.analysis.live.recorder import FlightRecorder, Recording, pcapng_blocks, rebuilt
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.files.outfile import replacing

#: Only files with such a name count against the quota, and only they are ever deleted.
_OURS = re.compile(r"incident-\d{8}T\d{6}Z-\d+\.(pcapng|html)")
#: This file counts too. It has what the message IDs stand for, so that the next run knows them.
_IDS_FILE = "message-ids.pcapng"
#: It is written so often, in seconds, and at the end.
_SAVE_IDS_EVERY = 600.0
#: The most bytes that pcapng adds to a frame, and that all headers add to a message's objects.
_BLOCK, _HEADERS = 36, 120
#: A damaged capture's time may be beyond the year 9999.
_LAST_DATE = 253_402_300_799
_T = TypeVar("_T")


class Keeper:
    """The page is made by ``analyze`` from the saved capture, with ``options``."""

    def __init__(self, folder: str, quota: int, options: Sequence[str], feed: Feed) -> None:
        self._folder, self._quota, self._options = Path(folder).absolute(), quota, options
        self._feed = feed
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        self._failure, self.failures = "", 0
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"--keep: cannot write in {folder}: {error.strerror}") from None

    def follow(self, stack: ExitStack, events: Events) -> None:
        """Save the incidents that are told until the stack closes, and then those still due."""
        feed = self._feed
        recorder = FlightRecorder(feed.monitor, self._save)
        feed.on_frame, events.on_incident = recorder.offer, recorder.want
        feed.monitor.on_second.append(self._poll)

        def finish() -> None:
            for recording in recorder.finish():
                self._wait()
                self._save(recording)
            self._wait()

        stack.callback(finish)
        if feed.is_live:
            self._follow_ids(stack)

    def _follow_ids(self, stack: ExitStack) -> None:
        """Learn the message IDs of the run before, and save this run's for the next."""
        feed, path = self._feed, self._folder / _IDS_FILE
        recall, due = feed.monitor.recall, monotonic() + _SAVE_IDS_EVERY
        try:
            if path.exists():
                # Ctrl-C does not cut this short, or what was left unread would be lost at the end.
                recall.learn(learn_from([str(path)], lambda: False, feed.say))
        except InputError as error:
            feed.say(f"--keep: {error}; no message IDs are learnt from it")

        def save() -> bool:
            return self._begin("the message IDs were not saved", self._write_ids, recall.known)

        def save_if_due(now: float) -> None:
            nonlocal due
            if monotonic() >= due and save():
                due = monotonic() + _SAVE_IDS_EVERY

        feed.monitor.on_second.append(save_if_due)
        stack.callback(save)
        stack.callback(self._wait)

    def _save(self, recording: Callable[[], Recording]) -> bool:
        return self._begin("an incident was not saved whole", self._write, recording)

    def _begin(self, failure: str, write: Callable[[_T], None], take: Callable[[], _T]) -> bool:
        """Begin to write, unless that would hold up a live capture until the last is written."""
        if self._feed.is_live and self._job and not self._job.done():
            return False
        self._wait()
        self._job, self._failure = self._worker.submit(write, take()), failure
        return True

    def _wait(self) -> None:
        job, self._job = self._job, None
        try:
            if job:
                job.result()
        except (OSError, RsvpextError) as error:
            self.failures += 1
            self._feed.say(f"--keep: {self._failure}: {error}")

    def _poll(self, now: float) -> None:
        """Tell of a failure, from the thread that prints."""
        if self._job and self._job.done():
            self._wait()

    def _write(self, recording: Recording) -> None:
        start = datetime.fromtimestamp(min(max(recording.start, 0), _LAST_DATE), UTC)
        capture = self._folder / f"incident-{start:%Y%m%dT%H%M%SZ}-{recording.number}.pcapng"
        page = capture.with_suffix(".html")
        self._make_room(sum(len(kept.frame) + _BLOCK for kept in recording.frames), capture)
        with replacing(str(capture)) as file:
            file.writelines(pcapng_blocks(recording.frames))
        # With -P, no module is taken from the folder in which root happened to start the watch.
        command = [sys.executable, "-P", "-m", "scapy_rsvpext.tools", "analyze", str(capture)]
        done = subprocess.run(
            [*command, "-f", "html", *self._options],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            start_new_session=True,
            check=False,
        )
        if done.returncode not in (0, 1) or not done.stdout:
            raise RsvpextError(
                f"{page.name}: {done.stderr.decode(errors='replace').strip()[-200:]}"
            )
        self._make_room(len(done.stdout), page)
        with replacing(str(page)) as file:
            file.write(done.stdout)

    def _write_ids(self, messages: list[Named]) -> None:
        if messages:
            path = self._folder / _IDS_FILE
            self._make_room(sum(len(each.body) + _HEADERS for each in messages), path)
            with replacing(str(path)) as file:
                file.writelines(pcapng_blocks(rebuilt(m._replace(tap=None)) for m in messages))

    def _make_room(self, size: int, new: Path) -> None:
        """Delete the oldest incidents until this file fits."""
        named = (each for each in self._folder.iterdir() if _OURS.fullmatch(each.name))
        ours = [each for each in named if each.is_file() and not each.is_symlink()]
        sizes = {each: each.stat().st_size for each in sorted(ours) if each != new}
        if (ids := self._folder / _IDS_FILE) != new and ids.exists():
            size += ids.stat().st_size
        if size + sum(n for each, n in sizes.items() if each.stem == new.stem) > self._quota:
            raise RsvpextError(f"{new.name} does not fit in --quota")
        for stem in dict.fromkeys(each.stem for each in sizes if each.stem != new.stem):
            if size + sum(sizes.values()) <= self._quota:
                return
            for each in [each for each in sizes if each.stem == stem]:
                each.unlink(missing_ok=True)
                del sizes[each]
