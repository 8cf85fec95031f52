"""Loaders for the four UCI data sets on which the method was published."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from sklearn.utils import Bunch, check_scalar

from .._input.labels import numbered_names
from . import _formats
from ._cache import DataHome, locate
from ._sources import SOURCES

Subset = Literal["train", "valid"]


def load_arcene(
    *, subset: Subset = "train", data_home: DataHome = None, download_if_missing: bool = True
) -> Bunch:
    """Load ARCENE: mass spectra of cancer patients (+1) and controls (-1).

    From the NIPS 2003 feature selection challenge of Guyon et al. Values are unscaled.

    Parameters
    ----------
    subset : {"train", "valid"}, default="train"
        The challenge's training or validation rows. Its test labels are not published.
    data_home : path-like or None, default=None
        The folder that holds ``original/arcene/``, or receives it. If None, the folder named by
        ``SK_L1SVM_DATA`` is read if it has the files, else ``~/scikit_learn_data/sk_l1svm``.
    download_if_missing : bool, default=True
        Whether to download the files from the UCI repository when they are not on disk.

    Returns
    -------
    dataset : Bunch
        data : ndarray of shape (100, 10000)
        target : ndarray of shape (100,)
        feature_names : ndarray of shape (10000,)

    Raises
    ------
    FileNotFoundError
        If the files are missing and not downloaded. The message says what to put where.
    ValueError
        If a file is truncated or malformed.

    Examples
    --------
    >>> from sk_l1svm.datasets import load_arcene
    >>> load_arcene(subset="valid").data.shape  # doctest: +SKIP
    (100, 10000)
    >>> load_arcene(data_home="empty", download_if_missing=False)
    Traceback (most recent call last):
    FileNotFoundError: ... put arcene_train.data and arcene_train.labels in ...arcene.
    """
    return _load_challenge("arcene", _formats.read_dense, subset, data_home, download_if_missing)


def load_dexter(
    *, subset: Subset = "train", data_home: DataHome = None, download_if_missing: bool = True
) -> Bunch:
    """Load DEXTER: word counts of news texts on corporate acquisitions (+1) or not (-1).

    From the NIPS 2003 feature selection challenge of Guyon et al. Values are unscaled.

    Parameters
    ----------
    subset : {"train", "valid"}, default="train"
        The challenge's training or validation rows. Its test labels are not published.
    data_home, download_if_missing
        As for `load_arcene`, whose errors it shares. The files lie in ``original/dexter/``.

    Returns
    -------
    dataset : Bunch
        data : CSR matrix of shape (300, 20000)
        target : ndarray of shape (300,)
        feature_names : ndarray of shape (20000,)

    Examples
    --------
    >>> from sk_l1svm.datasets import load_dexter
    >>> load_dexter(subset="valid").data.shape  # doctest: +SKIP
    (300, 20000)
    >>> load_dexter(data_home="empty", download_if_missing=False)
    Traceback (most recent call last):
    FileNotFoundError: ... put dexter_train.data and dexter_train.labels in ...dexter.
    """
    return _load_challenge("dexter", _formats.read_pairs, subset, data_home, download_if_missing)


def load_drivface(
    *, binary: bool = False, data_home: DataHome = None, download_if_missing: bool = True
) -> Bunch:
    """Load DrivFace: 80 x 80 images of drivers' faces, labelled by the direction of gaze.

    Collected by Diaz-Chito, Hernández-Sabaté and López. The rows are video frames of four
    drivers, so a random split puts near-copies on both sides.

    Parameters
    ----------
    binary : bool, default=False
        If False, the labels are "right", "frontal" and "left". If True, they are those of the
        paper's task: +1 for either side and -1 for frontal.
    data_home, download_if_missing
        As for `load_arcene`, whose errors it shares. The files lie in ``original/drivface/``.

    Returns
    -------
    dataset : Bunch
        data : ndarray of shape (606, 6400)
        target : ndarray of shape (606,)
        feature_names : ndarray of shape (6400,)

    Examples
    --------
    >>> from sk_l1svm.datasets import load_drivface
    >>> load_drivface(binary=True).data.shape  # doctest: +SKIP
    (606, 6400)
    >>> load_drivface(data_home="empty", download_if_missing=False)
    Traceback (most recent call last):
    FileNotFoundError: ... put DrivFace.mat in ...drivface.
    """
    check_scalar(binary, "binary", (bool, np.bool_))
    source = SOURCES["drivface"]
    (path,) = locate(source, source.files, data_home, download_if_missing)
    X, gazes = _formats.read_faces(path, source.shape)
    y = np.where(gazes == "frontal", -1, 1) if binary else gazes
    return Bunch(data=X, target=y, feature_names=numbered_names("pixel", X.shape[1]))


def load_pancan(
    *, binary: bool = False, data_home: DataHome = None, download_if_missing: bool = True
) -> Bunch:
    """Load PANCAN: RNA-Seq gene expression in five types of tumour.

    An extract of The Cancer Genome Atlas pan-cancer data. The file numbers its genes
    (``gene_0``, ``gene_1``, ...) and does not give their symbols.

    Parameters
    ----------
    binary : bool, default=False
        If False, the labels are "BRCA", "COAD", "KIRC", "LUAD" and "PRAD". If True, they are
        those of the paper's task: +1 for BRCA and -1 for the rest.
    data_home, download_if_missing
        As for `load_arcene`, whose errors it shares. The files lie in ``original/pancan/``.

    Returns
    -------
    dataset : Bunch
        data : ndarray of shape (801, 20531)
        target : ndarray of shape (801,)
        feature_names : ndarray of shape (20531,)

    Examples
    --------
    >>> from sk_l1svm.datasets import load_pancan
    >>> load_pancan(binary=True).data.shape  # doctest: +SKIP
    (801, 20531)
    >>> load_pancan(data_home="empty", download_if_missing=False)
    Traceback (most recent call last):
    FileNotFoundError: ... put data.csv and labels.csv in ...pancan.
    """
    check_scalar(binary, "binary", (bool, np.bool_))
    source = SOURCES["pancan"]
    data_path, labels_path = locate(source, source.files, data_home, download_if_missing)
    X, samples, genes = _formats.read_expression(data_path, source.shape)
    tumours = _formats.read_tumours(labels_path, samples)
    y = np.where(tumours == "BRCA", 1, -1) if binary else tumours
    return Bunch(data=X, target=y, feature_names=genes)


def _load_challenge(
    name: str,
    read_data: Callable[[Path, tuple[int, int]], Any],
    subset: Subset,
    data_home: DataHome,
    download_if_missing: bool,
) -> Bunch:
    """Load one subset of a NIPS 2003 challenge set."""
    if subset not in ("train", "valid"):
        raise ValueError(f"subset must be 'train' or 'valid', got {subset!r}.")
    source = SOURCES[name]
    files = [f"{name}_{subset}.data", f"{name}_{subset}.labels"]
    data_path, labels_path = locate(source, files, data_home, download_if_missing)
    return Bunch(
        data=read_data(data_path, source.shape),
        target=_formats.read_signs(labels_path, source.shape[0]),
        feature_names=numbered_names("x", source.shape[1]),
    )
