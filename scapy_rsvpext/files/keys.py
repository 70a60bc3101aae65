"""INTEGRITY keys, and reading them without showing them."""

import os
from dataclasses import dataclass, field

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import known_keys, normal_name, read_text
from scapy_rsvpext.files.values import parse_integer

__all__ = ["IntegrityKey", "read_key"]

KEY_VARIABLE = "RSVPEXT_KEY"
#: The bytes of digest that each algorithm gives. ``sha1-96`` is HMAC-SHA-1, cut to 96 bits.
DIGEST_SIZES = {"md5": 16, "sha1": 20, "sha1-96": 12, "sha256": 32, "sha384": 48, "sha512": 64}
_BY_LETTERS = {name.replace("-", ""): name for name in DIGEST_SIZES}


@dataclass(frozen=True)
class IntegrityKey:
    """A security association of RFC 2747 §2.2. ``algorithm`` is the hash inside HMAC."""

    secret: bytes = field(repr=False)
    key_id: int = 1
    algorithm: str = "md5"

    def __post_init__(self) -> None:
        if isinstance(self.secret, str):
            object.__setattr__(self, "secret", self.secret.encode())
        algorithm = normal_name(self.algorithm).replace("_", "").removeprefix("hmac")
        if algorithm not in _BY_LETTERS:
            hint = did_you_mean(algorithm, DIGEST_SIZES)
            raise InputError(f'no INTEGRITY algorithm "{self.algorithm}"{hint}')
        object.__setattr__(self, "algorithm", _BY_LETTERS[algorithm])
        if not 0 <= self.key_id < 1 << 48:
            raise InputError(f"a key ID has 48 bits; {self.key_id} does not fit")
        if not self.secret:
            raise InputError("the INTEGRITY key is empty")


def read_key(
    path: str | os.PathLike[str] | None = None, key_id: int = 1, algorithm: str = "md5"
) -> IntegrityKey | None:
    """The key in the file, else in ``$RSVPEXT_KEY``, else ``None``.

    A key is one line of text, without the white space around it, or ``hex:`` and its bytes.
    """
    if path is not None:
        place, text = str(path), read_text(path).strip()
    elif os.environ.get(KEY_VARIABLE):
        place, text = f"${KEY_VARIABLE}", os.environ[KEY_VARIABLE].strip()
    else:
        return None
    if not text or "\n" in text:
        raise InputError(f"{place}: expected the key on one line, and nothing else")
    if text[:4].lower() != "hex:":
        return IntegrityKey(text.encode(errors="surrogateescape"), key_id, algorithm)
    try:
        secret = bytes.fromhex(text[4:])
    except ValueError:
        secret = b""
    if not secret:
        raise InputError(f'{place}: "hex:" must be followed by pairs of hex digits')
    return IntegrityKey(secret, key_id, algorithm)


def read_named_key(text: str, folder: str = "") -> tuple[IntegrityKey, str]:
    """The key that text such as ``r2.key,key_id=7,algorithm=sha256`` names, and its file."""
    name, *parts = text.split(",")
    if not name.strip():
        raise InputError("expected the name of a key file")
    given = {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in parts)}
    path = os.path.join(folder, os.path.expanduser(name.strip()))
    given = known_keys(given, ["key_id", "algorithm"], path, "setting")
    key = read_key(path, parse_integer(given.get("key_id", 1)), given.get("algorithm", "md5"))
    assert key is not None
    return key, path
