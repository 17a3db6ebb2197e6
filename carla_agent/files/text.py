"""Reading a user's text file, however an editor saved it."""

import codecs
import re
from pathlib import Path

from carla_agent.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# Western words never have four accented letters in a row; Cyrillic or Chinese code pages do.
# In those, some bytes pass for UTF-8 by chance, and a katakana is 0x83 and a byte that may be ASCII.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}|[\udc80-\udcff][^\0-\x7f\udc80-\udcff]|\udc83.\udc83")


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` ending its lines."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB")
    try:
        text = _decode(content)
    except UnicodeError:
        raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8") from None
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    # Without a mark, UTF-16 shows by the zero byte of a first ASCII character.
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    # Byte by byte, since a file that two editors have saved can mix both encodings.
    text = content.decode("utf-8", "surrogateescape")
    if _OTHER_SCRIPT.search(text):
        raise UnicodeError
    return _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
