"""Pickles of earlier releases look for `NotSeparableError` here."""

from ..model.problem import NotSeparableError

__all__ = ["NotSeparableError"]
