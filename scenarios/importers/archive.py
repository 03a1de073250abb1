"""Zip files, opened within limits and never unpacked to disk."""

import io
import zipfile
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.text import read_bytes
from scenarios.limits import check_file_size, check_unpacked_size


def open_archive(path: Path) -> zipfile.ZipFile:
    content = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception as error:  # A damaged directory fails in many ways, few of them BadZipFile.
        raise InputError(f"{path}: this cannot be read as a zip file ({error}).") from error
    # zipfile stops at each member's declared size, so the declared sizes are a true bound.
    check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
    return archive


def read_member(archive: zipfile.ZipFile, name: str, place: str) -> bytes:
    check_file_size(place, archive.getinfo(name).file_size)
    try:
        return archive.read(name)
    except Exception as error:  # Each way of compressing has errors of its own.
        raise InputError(f"{place}: this cannot be unpacked ({error}).") from error
