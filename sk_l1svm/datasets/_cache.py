"""Find a data set's files on disk, or download them.

Every folder has one layout, ``original/<set>/<file>``, holding the publisher's files unchanged.
It is a stored format: later versions must keep reading it.
"""

import gzip
import os
import shutil
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.request import urlopen

from ._sources import Source

DataHome = str | os.PathLike[str] | None

# Seconds of silence from the server: enough for a slow link, yet a dead one does not hang.
TIMEOUT = 60
# What the network, the disk or a damaged archive can raise.
DOWNLOAD_ERRORS = (
    OSError,
    HTTPException,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def locate(
    source: Source, files: Sequence[str], data_home: DataHome, download_if_missing: bool
) -> list[Path]:
    """Return the paths of `files` in the first folder that has them all, downloading if allowed."""
    folders = [home / "original" / source.name for home in _homes(data_home)]
    for folder in folders:
        if not _missing(folder, files):
            return [folder / name for name in files]

    cache = folders[-1]
    if not download_if_missing:
        raise _not_found(source, files, folders, "download_if_missing is False")
    try:
        _download(source, cache)
    except DOWNLOAD_ERRORS as error:
        raise _not_found(source, files, folders, f"the download failed ({error})") from error
    return [cache / name for name in files]


def _homes(data_home: DataHome) -> list[Path]:
    """Return the folders to search, in order. Only the last is ever written to."""
    if data_home is not None:
        return [Path(data_home).expanduser()]
    # The rule of sklearn.datasets.get_data_home, which would also create the folder.
    sklearn_home = os.environ.get("SCIKIT_LEARN_DATA") or "~/scikit_learn_data"
    homes = [Path(sklearn_home).expanduser() / "sk_l1svm"]
    if setting := os.environ.get("SK_L1SVM_DATA"):
        local = Path(setting).expanduser()
        if not local.is_dir():
            warnings.warn(f"SK_L1SVM_DATA names {local}, which is not a folder.", stacklevel=2)
        homes.insert(0, local)
    return homes


def _missing(folder: Path, files: Sequence[str]) -> list[str]:
    return [name for name in files if not (folder / name).is_file()]


def _not_found(
    source: Source, files: Sequence[str], folders: Sequence[Path], reason: str
) -> FileNotFoundError:
    places = ", or ".join(
        f"{' and '.join(_missing(folder, files))} in {folder.absolute()}" for folder in folders
    )
    return FileNotFoundError(
        f"The {source.name} data set is not on disk, and {reason}. "
        f"Unpack {source.url} and put {places}."
    )


def _download(source: Source, folder: Path) -> None:
    """Add the files that `folder` lacks. Each appears whole, after the archive has checked out."""
    folder.mkdir(parents=True, exist_ok=True)
    # Inside the destination, because a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        staging = Path(scratch)
        archive = staging / "archive"
        with urlopen(source.url, timeout=TIMEOUT) as response:
            _save(response, archive)
        members = _zip_members if source.url.endswith(".zip") else _tar_members
        for member, content in members(archive):
            name = PurePosixPath(member).name
            if name in source.files:
                _save(content, staging / name)
        if absent := _missing(staging, source.files):
            raise FileNotFoundError(f"the archive has no {', '.join(absent)}")
        for name in _missing(folder, source.files):
            os.replace(staging / name, folder / name)


def _save(content: IO[bytes], path: Path) -> None:
    with path.open("wb") as file:
        shutil.copyfileobj(content, file)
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
