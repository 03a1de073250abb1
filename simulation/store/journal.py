"""Files that a kill or a full disk cannot spoil: documents written whole or not at all, and an append-only journal."""

import json
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from scenarios.errors import InputError

STORE_FORMAT = 1


def check_format(found: int, place: Path) -> None:
    if found > STORE_FORMAT:
        raise InputError(
            f"{place}: it has format {found}, and this Sparkspread reads up to {STORE_FORMAT}. "
            "Upgrade Sparkspread."
        )


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's place only once it is whole and on the disk."""
    draft = draft_of(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def as_document(content: dict[str, Any]) -> dict[str, Any]:
    """The content as it reads back from a file."""
    text = json.dumps({"format": STORE_FORMAT, **content}, default=str)
    # JSON has no NaN or infinity, and other tools refuse a file that holds them.
    return dict(json.loads(text, parse_constant=lambda _: None))


def write_document(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(as_document(content), indent=2)
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read_document(path: Path, *needed: str) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        check_format(content["format"], path)
        if missing := [key for key in needed if key not in content]:
            raise KeyError(*missing)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: the file is damaged, or was not written by Sparkspread.") from error
    return content


MAGIC = b"Sparkspread journal\n"
OPENING = struct.Struct(f"<{len(MAGIC)}sI")
SIZES = struct.Struct("<QQQ")
"""An entry's bytes as stored, as unpacked, and of its JSON note."""
CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Entry:
    """One entry of a journal, and where it lies in the file."""

    note: dict[str, Any]
    blobs: list[pa.Buffer]
    start: int
    end: int


class Journal:
    """An append-only file of checksummed entries."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def entries(self) -> Iterator[Entry]:
        """Every whole entry, one at a time."""
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            opening = file.read(OPENING.size)
            if len(opening) < OPENING.size or not opening.startswith(MAGIC):
                raise InputError(f"{self.path}: the file is damaged, or was not written by Sparkspread.")
            check_format(OPENING.unpack(opening)[1], self.path)
            while entry := self._read(file):
                yield entry

    def entry_at(self, start: int) -> Entry:
        with self.path.open("rb") as file:
            file.seek(start)
            if entry := self._read(file):
                return entry
        raise InputError(f"{self.path}: the file was changed while in use.")

    def recover(self) -> Iterator[Entry]:
        """Every whole entry. Once they are read, a torn end is cut off, and the journal can be added to."""
        if not self.path.exists():
            with replacing(self.path) as draft:
                draft.write_bytes(OPENING.pack(MAGIC, STORE_FORMAT))
        end = OPENING.size
        for entry in self.entries():
            end = entry.end
            yield entry
        with self.path.open("rb+") as file:
            file.truncate(end)

    def append(self, note: dict[str, Any], blobs: Sequence[pa.Buffer] = ()) -> int:
        """Add an entry, and return where it starts."""
        text = json.dumps([note, [len(blob) for blob in blobs]]).encode()
        content = b"".join([text, *blobs])
        packed = pa.compress(content, "zstd", asbytes=True)
        stored = SIZES.pack(len(packed), len(content), len(text)) + packed
        with self.path.open("ab") as file:
            start = file.tell()
            file.write(stored + _checksum(stored))
        return start

    def _read(self, file: BinaryIO) -> Entry | None:
        start = file.tell()
        sizes = file.read(SIZES.size)
        if len(sizes) < SIZES.size:
            return None
        packed_bytes, content_bytes, text_bytes = SIZES.unpack(sizes)
        if packed_bytes > self.path.stat().st_size:
            return None
        packed = file.read(packed_bytes)
        if file.read(CHECKSUM_BYTES) != _checksum(sizes + packed):
            return None
        content = pa.decompress(packed, content_bytes, "zstd")
        note, lengths = json.loads(content[:text_bytes].to_pybytes())
        edges = accumulate(lengths, initial=text_bytes)
        # Each blob is copied, because Arrow wants a table's bytes to begin on an even address.
        blobs = [pa.py_buffer(content[a:b].to_pybytes()) for a, b in pairwise(edges)]
        return Entry(note, blobs, start, file.tell())


def _checksum(stored: bytes) -> bytes:
    return zlib.crc32(stored).to_bytes(CHECKSUM_BYTES)
