"""Generators of wide problems with a known support, and loaders for four UCI data sets."""

from ._generators import make_sparse_text, make_wide_classification
from ._loaders import load_arcene, load_dexter, load_drivface, load_pancan

__all__ = [
    "load_arcene",
    "load_dexter",
    "load_drivface",
    "load_pancan",
    "make_sparse_text",
    "make_wide_classification",
]
