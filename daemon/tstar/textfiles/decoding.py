"""From a file's bytes to its text, in whichever encoding it was saved."""

import bz2
import codecs
import gzip
import io
import logging
import re
import zlib
from pathlib import Path

from tstar.errors import InputError

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MAX_FILE_MB = 200  # files are read whole, and parsing takes many times their size

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: float = MAX_FILE_MB) -> bytes:
    """The file's content, unpacked if it is compressed."""
    limit = round(limit_mb * MEGABYTE)
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1)  # a pipe has no size to ask for
            if len(data) <= limit and is_compressed(data):
                data = (bz2 if data.startswith(b"BZh") else gzip).open(io.BytesIO(data)).read(limit + 1)
            if len(data) <= limit:
                return data
    except (EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    raise InputError(f"{path}: larger than the limit of {limit_mb:g} MB")


def is_compressed(data: bytes) -> bool:
    """With gzip or bzip2."""
    return bool(re.match(rb"\x1f\x8b\x08|BZh\d1AY&SY", data))


def is_binary(data: bytes) -> bool:
    return data.startswith(b"%PDF") or (b"\0" in data[:4096] and not marked_encoding(data))


def read_text(path: Path, limit_mb: float = MAX_FILE_MB) -> str:
    return decode_text(read_bytes(path, limit_mb), str(path))


def decode_text(data: bytes, name: str) -> str:
    """The text, with every line ended by a line feed alone."""
    encoding = marked_encoding(data) or _unmarked_encoding(data, name)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: byte {error.start} is not {encoding} text; save the file as UTF-8") from error
    if "\0" in text:
        raise InputError(f"{name}: not a text file")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def plain_spaces(text: str) -> str:
    """Text copied from a page or a document has no-break spaces."""
    return text.replace("\xa0", " ")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8 and min(even_zeros, odd_zeros) < len(head) / 100:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _unmarked_encoding(data: bytes, name: str) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in data:
            raise InputError(f"{name}: not a text file") from None
        encoding = _code_page(data)
        log.warning("%s: not UTF-8, so read as %s; save it as UTF-8 if names look wrong", name, encoding)
        return encoding
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Cyrillic words are runs of high bytes, while Western accents stand alone among ASCII letters."""
    high = data.translate(bytes(byte >= 0xC0 for byte in range(256)))
    in_runs_of_three = 3 * high.count(b"\1\1\1")
    return "windows-1251" if in_runs_of_three > high.count(1) / 3 else "windows-1252"
