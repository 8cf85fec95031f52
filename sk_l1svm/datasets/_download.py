"""Fetching a published archive, and taking a data set's files out of it."""

import gzip
import os
import tarfile
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from http.client import HTTPException, IncompleteRead
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.error import HTTPError
from urllib.request import urlopen

from ._sources import Origin

# Seconds of silence from the server: enough for a slow link, yet a dead one does not hang.
TIMEOUT = 60
# Seconds to wait before each further try at an address.
PAUSES = (1.0, 3.0)
# No archive, and no file in one, may have more bytes: several times the largest that is published.
SIZE_LIMIT = 10**9
# An archive inside the archive is opened too, but none deeper.
ARCHIVES = (".zip", ".tar.gz")
# What the network, the disk or a damaged archive can raise.
FAILURES = (OSError, HTTPException, EOFError, zlib.error, zipfile.BadZipFile, tarfile.TarError)


class DownloadError(Exception):
    """The files cannot be had, and another try would not change that."""


def missing(folder: Path, files: Sequence[str]) -> list[str]:
    return [name for name in files if not (folder / name).is_file()]


def download(source: Origin, folder: Path) -> None:
    """Add the files that `folder` lacks, from the first address that gives them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DownloadError(str(error)) from error
    reasons = {}
    for url in source.urls:
        for pause in (0.0, *PAUSES):
            time.sleep(pause)
            try:
                return _fetch(url, source.files, folder)
            except (DownloadError, *FAILURES) as error:
                reasons[url], last = f"{url}: {error}", error
                if isinstance(error, HTTPError):  # It is an open response too.
                    error.close()
                if _is_lasting(error):
                    break
    raise DownloadError("; ".join(reasons.values())) from last


def _is_lasting(error: Exception) -> bool:
    if isinstance(error, HTTPError):  # 408 and 429 ask for patience.
        return error.code < 500 and error.code not in (408, 429)
    return isinstance(error, DownloadError | PermissionError)


def _fetch(url: str, files: Sequence[str], folder: Path) -> None:
    """Make one try. Each file appears whole, after the archive has checked out."""
    # Inside the destination, because a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        staging = Path(scratch)
        archive = staging / "archive"
        with urlopen(url, timeout=TIMEOUT) as response:
            _save(response, archive)
            if owed := getattr(response, "length", None):
                raise IncompleteRead(b"", owed)
        for inner in _unpack(archive, files, ARCHIVES):
            if missing(staging, files):
                _unpack(inner, files, ())
        if absent := missing(staging, files):
            raise DownloadError(f"the archive has no {', '.join(absent)}")
        for name in missing(folder, files):
            os.replace(staging / name, folder / name)


def _unpack(archive: Path, files: Sequence[str], endings: tuple[str, ...]) -> list[Path]:
    """Put `files` beside the archive, and the members with these `endings`, which are returned."""
    with archive.open("rb") as file:
        members = _tar_members if file.read(2) == b"\x1f\x8b" else _zip_members
    others: list[Path] = []
    for member, content in members(archive):
        name = PurePosixPath(member).name
        if name in files:
            _save(content, archive.with_name(name))
        elif name.endswith(endings) and not name.startswith("."):
            others.append(archive.with_name(f"inner{len(others)}"))
            _save(content, others[-1])
    return others


def _save(content: IO[bytes], path: Path) -> None:
    with path.open("wb") as file:
        while piece := content.read(1 << 20):
            if file.tell() + len(piece) > SIZE_LIMIT:
                raise DownloadError(f"it holds more than the limit of {SIZE_LIMIT:,} bytes")
            file.write(piece)
        file.flush()
        os.fsync(file.fileno())


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as content:
                yield name, content


def _tar_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with gzip.open(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, content
        stream.read()  # gzip verifies its checksum only at the end, which tarfile stops short of.
