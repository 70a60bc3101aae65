"""``python -m fuzz TARGET [CORPUS_DIR] [libFuzzer flags]``, which needs the ``fuzz`` extra.

    python -m fuzz node -max_total_time=300
    python -m fuzz message crash-0123abcd      # run one saved input again

Without a corpus, it starts from the samples in ``pcaps/``, in a temporary folder.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["scapy_rsvpext"]):
    from fuzz.targets import TARGETS

name, *flags = sys.argv[1:] or [""]
if name not in TARGETS:
    sys.exit(f"name a target: {', '.join(TARGETS)}")
target, seeds = TARGETS[name]
if all(flag.startswith("-") for flag in flags):
    corpus = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-"))
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    flags.append(str(corpus))
atheris.Setup([sys.argv[0], "-timeout=20", "-rss_limit_mb=1024", *flags], target)
atheris.Fuzz()
