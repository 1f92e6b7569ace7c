"""The password file. Each line is `NAME:scrypt$SALT$DIGEST`."""

import hashlib
import hmac
import os
import re
import secrets
import tempfile
import unicodedata
from pathlib import Path

from tstar.errors import InputError
from tstar.textfiles.decoding import plain_spaces, read_text

MIN_PASSWORD_LENGTH = 10

_NAME = r"\w(?:[\w .@'-]{0,62}[\w.])?"
_LINE = re.compile(rf"({_NAME})\s*:\s*(scrypt\$[0-9a-f]{{32}}\$[0-9a-f]{{64}})")
_MAX_FILE_MB = 1


def read_passwords(path: Path) -> dict[str, str]:
    """The hashes, by name."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: no such file; `tstar password NAME` makes it")
    hashes = {}
    for number, line in enumerate(map(str.strip, plain_spaces(read_text(path, _MAX_FILE_MB)).split("\n")), 1):
        if found := _LINE.fullmatch(unicodedata.normalize("NFC", line)):
            hashes[found[1]] = found[2]
        elif line and not line.startswith("#"):
            raise InputError(f"{path}, line {number}: not a name and a hash; set passwords with `tstar password`")
    return hashes


def set_password(path: Path, name: str, password: str | None) -> None:
    """None removes the name. A new file can be read by its owner alone; an old one keeps its owner and mode."""
    hashes, name = read_passwords(path) if path.exists() else {}, unicodedata.normalize("NFC", name)
    if password is None:
        if hashes.pop(name, None) is None:
            raise InputError(f"{path}: nobody is called {name!r}")
    elif not re.fullmatch(_NAME, name):
        raise InputError(f"{name!r}: a name has at most 64 letters, digits, inner spaces and the signs . @ ' - _")
    elif len(password) < MIN_PASSWORD_LENGTH:
        raise InputError(f"a password needs at least {MIN_PASSWORD_LENGTH} characters")
    else:
        hashes[name] = _hashed(password, secrets.token_hex(16))
    try:
        _replace(path.resolve(), "".join(f"{each}:{hashed}\n" for each, hashed in hashes.items()))
    except OSError as error:
        raise InputError(f"{path}: cannot write the passwords: {error.strerror}") from error


def is_password(password: str, hashed: str | None) -> bool:
    """An unknown name has no hash. Its refusal takes as long as any other, so that names cannot be found by timing."""
    return hmac.compare_digest(_hashed(password, hashed.split("$")[1] if hashed else "00"), hashed or "")


def _hashed(password: str, salt: str) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    digest = hashlib.scrypt(typed, salt=bytes.fromhex(salt), n=2**14, r=8, p=5, dklen=32)  # 16 MB for each guess
    return f"scrypt${salt}${digest.hex()}"


def _replace(path: Path, text: str) -> None:
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as stream:
            stream.write(text)
        if path.exists():
            old = path.stat()
            draft.chmod(old.st_mode)
            if (old.st_uid, old.st_gid) != (draft.stat().st_uid, draft.stat().st_gid):
                os.chown(draft, old.st_uid, old.st_gid)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
