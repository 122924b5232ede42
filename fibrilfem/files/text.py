"""Reads a file's bytes, and decodes text however it was saved."""

import codecs
from pathlib import Path

from fibrils.runtime.errors import InputError, TooLargeError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file of at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            data = b"" if (big := path.stat().st_size > limit) else stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if big or len(data) > limit:
        raise TooLargeError(f"{path}: the file is larger than the limit of {limit / 1e6:g} MB")
    return data


def decode(data: bytes, path: Path) -> tuple[str, bool]:
    """Return the text with newlines for line ends, and whether its code page was a guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: broken {encoding} text at byte {error.start}") from error
        # The micro sign, the one letter that matters, is the same in the Windows code pages.
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed
