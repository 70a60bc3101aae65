"""``rsvpext dissect`` on each kind of capture, and its memory on one ten times as long."""

import tempfile
from itertools import repeat
from pathlib import Path

from benchmarks._captures import distinct, repeated, sparse, unique, write
from benchmarks._processes import MESSAGES, RSVPEXT, RUNS, best, run
from scapy_rsvpext.capture.pcap import HEADER_SIZE


def growth(path: Path) -> None:
    """The longer capture is the frames of the shorter ten times over."""
    data, longer = path.read_bytes(), path.with_name("longer.pcap")
    with longer.open("wb") as file:
        file.writelines([data, *repeat(data[HEADER_SIZE:], 9)])
    for title, capture in [(f"{path.stem}, jsonl", path), ("  ten times as long", longer)]:
        print(f"{title:20}{run([*RSVPEXT, 'dissect', '-f', 'jsonl', capture])}", flush=True)


def main() -> None:
    print(f"{MESSAGES:,} frames a capture, best of {RUNS}, output thrown away")
    with tempfile.TemporaryDirectory() as folder:
        for make in (repeated, distinct, sparse, unique):
            path = write(Path(folder, f"{make.__name__}.pcap"), make, MESSAGES)
            for style in ("summary", "jsonl"):
                (cost,) = best([*RSVPEXT, "dissect", "-f", style, path])
                print(f"{f'{make.__name__}, {style}':20}{cost}", flush=True)
        print("One run each; memory should stay the same.")
        growth(path)


if __name__ == "__main__":
    main()
