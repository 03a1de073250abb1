"""The one place where a user's file becomes text."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.limits import check_file_size

logger = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

ZIP_MARK = b"PK\x03\x04"

REMEDY = 'Save it as UTF-8, or state its code page, such as encoding = "cp1250".'


def _known_encoding(name: str) -> str:
    try:
        "id".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'there is no encoding "{name}". Name one such as cp1250 or shift_jis.') from None
    return name


Encoding = Annotated[str, AfterValidator(_known_encoding)]


def read_bytes(path: Path) -> bytes:
    """A file's content, if it exists and is within the size limit."""
    try:
        if not path.exists():
            neighbours = [entry.name for entry in path.parent.glob("*")]
            raise InputError(f"{path}: there is no such file.{did_you_mean(path.name, neighbours)}")
        if not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        check_file_size(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from error


def read_text(path: Path, code_page: str | None = None) -> str:
    """A file's text, with no byte-order mark, and with every line ending as a line feed.

    The code page is that of a file which is not Unicode.
    """
    content = read_bytes(path)
    if content.startswith((ZIP_MARK, b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: this is a workbook or an archive, and a text file is needed here.")
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not {encoding}. Save it as UTF-8.") from error
        text = _decode_stated(content, path, code_page) if code_page else _decode_western(content, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    # Some Windows tools still close a file with Ctrl-Z.
    return (
        text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's keys. A syntax error is shown with its line."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = (text if number else text.rstrip()).split("\n")[int(number[1]) - 1 if number else -1].strip()
        raise InputError(
            f"{path}: this is not valid TOML: {error}: {line[:200]}{_toml_hint(line)}"
        ) from error


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    start = content[:1000]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(start) / 4:
            return encoding
    return None


def _decode_stated(content: bytes, path: Path, code_page: str) -> str:
    try:
        return content.decode(code_page)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: the encoding is neither UTF-8 nor {code_page}.") from error


def _decode_western(content: bytes, path: Path) -> str:
    """Read a Western code page, and say so. Tables hold too few letters for a detector to tell the rest."""
    # Western words have an accent here and there. Other scripts have whole words outside ASCII, and
    # Central European letters fall on signs such as ³ and ¹, which no Western word holds.
    foreign = re.search(
        rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf][a-z\xe0-\xff]{2}"
        rb"|[a-z][\xb1\xb6\xb9\xbe\xbf]|[a-ln-z]\xb3",
        content,
    )
    if foreign:
        line = content.count(b"\n", 0, foreign.start()) + 1
        raise InputError(f"{path}, line {line}: the encoding is not UTF-8 or Windows-1252. {REMEDY}")
    if not content.decode("utf-8", "ignore").isascii():
        line = content.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the file mixes UTF-8 with another encoding. Save it as UTF-8."
        )
    logger.warning("%s is not UTF-8, and was read as Windows-1252. Do names look wrong? %s", path, REMEDY)
    return content.decode("cp1252")


def _toml_hint(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return " (Use straight quotes.)"
    if "\\" in line:
        return " (Write a path with / between its folders.)"
    if re.search(r"=\s*-?\d+,\d", line):
        return " (Write a number with a decimal point, and no comma.)"
    return ""
