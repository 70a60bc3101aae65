"""The sample captures, their specs and a peer's settings, which the manual's examples use."""

import os
from pathlib import Path

from scapy_rsvpext.errors import InputError, warn
from scapy_rsvpext.files.outfile import replacing

__all__ = ["copy_samples"]


def copy_samples(folder: str | os.PathLike[str] = "pcaps") -> list[Path]:
    """Put the samples in ``folder``, and return their paths there.

    A file that is there already is never replaced. If it differs, there is a warning, and it is
    not among those returned.
    """
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from error
    copies = []
    for sample in _samples():
        copy, contents = Path(folder, sample.name), sample.read_bytes()
        if not os.path.lexists(copy):
            with replacing(copy) as file:
                file.write(contents)
        elif not copy.is_file() or copy.read_bytes() != contents:
            warn(f"{copy} differs from the sample, and is left as it is")
            continue
        copies.append(copy)
    return copies


def _samples() -> list[Path]:
    package = Path(__file__).resolve().parent.parent
    installed, in_a_clone = package / "pcaps", package.parent / "pcaps"
    source = installed if installed.is_dir() else in_a_clone
    return sorted(path for path in source.iterdir() if path.is_file())
