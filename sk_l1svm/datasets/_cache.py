"""Find a data set's files on disk, or download them.

Every folder has one layout, ``original/<set>/<file>``, holding the publisher's files unchanged.
It is a stored format: later versions must keep reading it.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from ._download import DownloadError, download, missing
from ._sources import Origin

DataHome = str | os.PathLike[str] | None


def locate(
    source: Origin, files: Sequence[str], data_home: DataHome, download_if_missing: bool
) -> list[Path]:
    """Return the paths of `files` in the first folder that has them all, downloading if allowed."""
    folders = [home / "original" / source.name for home in _homes(data_home)]
    for folder in folders:
        if not missing(folder, files):
            return [folder / name for name in files]

    cache = folders[-1]
    if not download_if_missing:
        raise _not_found(source, files, folders, "download_if_missing is False")
    try:
        download(source, cache)
    except DownloadError as error:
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


def _not_found(
    source: Origin, files: Sequence[str], folders: Sequence[Path], reason: str
) -> FileNotFoundError:
    places = ", or ".join(
        f"{' and '.join(missing(folder, files))} in {folder.absolute()}" for folder in folders
    )
    return FileNotFoundError(
        f"The {source.name} data set is not on disk, and {reason}. "
        f"Unpack {' or '.join(source.urls)} and put {places}."
    )
