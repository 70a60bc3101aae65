"""The compressed-list codec: a million scattered IDs should cost at most 12 times 100,000."""

import random
import time
from collections.abc import Callable
from functools import partial
from itertools import accumulate

from scapy_rsvpext.ids import decode_ids, encode_ids, split_ids

# A name, and the largest step from one ID to the next.
SCATTERINGS = (("dense", 4), ("medium", 40), ("sparse", 2000))
SIZES = (100_000, 1_000_000)
ROUNDS = 3
MTU_WORDS = 366


def scattered(count: int, largest_step: int) -> list[int]:
    return list(accumulate(random.Random(1).choices(range(1, largest_step + 1), k=count)))


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        job()
    return (time.process_time() - start) / repeats


def split(ids: list[int]) -> None:
    for _ in split_ids(ids, MTU_WORDS):
        pass


def main() -> None:
    print(f"Processor seconds, best of {ROUNDS}; encode and split start from a list of integers.")
    print(f"{'IDs':8}{'job':8}{SIZES[0]:>10,}{SIZES[1]:>11,}{'ratio':>7}")
    for name, step in SCATTERINGS:
        lists = [scattered(size, step) for size in SIZES]
        jobs: dict[str, list[Callable[[], object]]] = {
            "encode": [partial(encode_ids, ids) for ids in lists],
            "split": [partial(split, ids) for ids in lists],
            "decode": [partial(decode_ids, encode_ids(ids)) for ids in lists],
        }
        for job, calls in jobs.items():
            # The sizes take turns and samples are equally long, so that noise hits both alike.
            repeats = SIZES[1] // SIZES[0]
            rounds = [(seconds(calls[0], repeats), seconds(calls[1])) for _ in range(ROUNDS)]
            small, large = (min(times) for times in zip(*rounds, strict=True))
            print(f"{name:8}{job:8}{small:10.3f}{large:11.3f}{large / small:7.1f}", flush=True)
    whole = seconds(lambda: decode_ids(encode_ids(range(1, 2**31))))
    print(f"IDs 1 to 2^31 - 1, encoded and decoded: {whole * 1000:.2f} ms")
