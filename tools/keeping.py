"""``watch --keep`` writes each incident's capture and page, in the background and under a quota."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from scapy_rsvpext.analysis.live.recall import Named
from scapy_rsvpext.analysis.live.recorder import Recording, pcapng_blocks, rebuilt
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.files.outfile import replacing

#: Only files with such a name count against the quota, and only they are ever deleted.
_OURS = re.compile(r"incident-\d{8}T\d{6}Z-\d+\.(pcapng|html)")
#: This file counts too. It has what the message IDs stand for, so that the next run knows them.
IDS_FILE = "message-ids.pcapng"
#: The most bytes that pcapng adds to a frame, and that all headers add to a message's objects.
_BLOCK, _HEADERS = 36, 120
#: A damaged capture's time may be beyond the year 9999.
_LAST_DATE = 253_402_300_799
_T = TypeVar("_T")


class Keeper:
    """The page is made by ``analyze`` from the saved capture, with ``options``."""

    def __init__(
        self,
        folder: str,
        quota: int,
        options: Sequence[str],
        say: Callable[[str], None],
        *,
        may_wait: bool,
    ) -> None:
        self._folder, self._quota, self._options = Path(folder).absolute(), quota, options
        self._say, self._may_wait = say, may_wait
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        self._failure, self.failures = "", 0
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"--keep: cannot write in {folder}: {error.strerror}") from None

    def save(self, recording: Callable[[], Recording]) -> bool:
        """Begin to save it, unless the one before is still being saved."""
        return self._begin("an incident was not saved whole", self._write, recording)

    def save_ids(self, messages: Callable[[], list[Named]]) -> bool:
        return self._begin("the message IDs were not saved", self._write_ids, messages)

    def _begin(self, failure: str, write: Callable[[_T], None], take: Callable[[], _T]) -> bool:
        if not self._may_wait and self._job and not self._job.done():
            return False
        self.wait()
        self._job, self._failure = self._worker.submit(write, take()), failure
        return True

    def wait(self) -> None:
        job, self._job = self._job, None
        try:
            if job:
                job.result()
        except (OSError, RsvpextError) as error:
            self.failures += 1
            self._say(f"--keep: {self._failure}: {error}")

    def poll(self, now: float) -> None:
        """Tell of a failure, from the thread that prints."""
        if self._job and self._job.done():
            self.wait()

    def _write(self, recording: Recording) -> None:
        start = datetime.fromtimestamp(min(max(recording.start, 0), _LAST_DATE), UTC)
        capture = self._folder / f"incident-{start:%Y%m%dT%H%M%SZ}-{recording.number}.pcapng"
        page = capture.with_suffix(".html")
        self._make_room(sum(len(kept.frame) + _BLOCK for kept in recording.frames), capture)
        with replacing(str(capture)) as file:
            file.writelines(pcapng_blocks(recording.frames))
        command = [sys.executable, "-m", "scapy_rsvpext.tools", "analyze", str(capture)]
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
            path = self._folder / IDS_FILE
            self._make_room(sum(len(each.body) + _HEADERS for each in messages), path)
            with replacing(str(path)) as file:
                file.writelines(pcapng_blocks(rebuilt(m._replace(tap=None)) for m in messages))

    def _make_room(self, size: int, new: Path) -> None:
        """Delete the oldest incidents until this file fits."""
        ours = [each for each in self._folder.iterdir() if _OURS.fullmatch(each.name)]
        sizes = {each: each.stat().st_size for each in sorted(ours) if each != new}
        if (ids := self._folder / IDS_FILE) != new and ids.exists():
            size += ids.stat().st_size
        if size + sum(n for each, n in sizes.items() if each.stem == new.stem) > self._quota:
            raise RsvpextError(f"{new.name} does not fit in --quota")
        for stem in dict.fromkeys(each.stem for each in sizes if each.stem != new.stem):
            if size + sum(sizes.values()) <= self._quota:
                return
            for each in [each for each in sizes if each.stem == stem]:
                each.unlink(missing_ok=True)
                del sizes[each]
