"""Writing a signature's file, in a form that a spreadsheet leaves as it is."""

import math
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._estimator.formula import Formula
from .file import (
    COLUMNS,
    DATE,
    GUARD,
    LONGEST_CELL,
    MOST_BYTES,
    MOST_WEIGHTS,
    NUMBERED,
    SLOPES,
    VERSION,
    check_value,
)

# Text that would be read as a formula, also in full-width signs, or as a number ...
FRAGILE = re.compile(
    r"[=+\-@'#\s\uff1d\uff0b\uff0d\uff20].*|(?![eE])[\d\s.,:/%$()eE+-]*|.*\s", re.DOTALL
)
# ... as a truth value or a missing one, or as a date, as the genes SEPT2 and MARCH1 are.
RESERVED = re.compile(
    r"true|false|n/?a|nan|null|none|(jan(uary)?|feb(ruary)?|mar(ch?)?|apr(il)?|may|june?|july?"
    r"|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)-?\d{1,4}",
    re.IGNORECASE,
)
GENE_NUMBER = re.compile(r"[1-9]\d{0,10}")


def _guarded(text: str) -> str:
    return GUARD * any(each.fullmatch(text) for each in (FRAGILE, RESERVED, DATE)) + text


def _rows(formula: Formula) -> Iterator[list[Any]]:
    classes, kinds = formula.classes, {"b": "boolean", "f": "float", "i": "integer", "u": "integer"}
    own = kinds.get(classes.dtype.kind, "text")
    labels = [_guarded(str(each)) if own == "text" else int(each) for each in classes.tolist()]
    favoured = labels[-len(formula.coef) :] or [""]
    yield ["format", "sk-l1svm signature", "", VERSION]
    yield ["columns", NUMBERED if formula.is_positional else "named", "", formula.n_columns]
    for label, is_unseen in zip(labels, formula.unseen.tolist(), strict=True):
        yield ["class", own, label, int(not is_unseen)]
    if classes.size == 2:
        yield ["cut-off", "", labels[1], float(formula.cutoff)]
    for name, slope in zip(SLOPES, formula.slopes.tolist(), strict=False):
        yield ["slope", name, "", slope]
    for label, shift in zip(favoured, formula.shifts.tolist(), strict=True):
        if formula.slopes.size:
            yield ["shift", "", label, shift]
    moments = [
        [each if math.isfinite(each) else "" for each in pair]
        for pair in zip(formula.means.tolist(), formula.deviations.tolist(), strict=True)
    ]
    names = formula.features.tolist()
    names = names if all(map(GENE_NUMBER.fullmatch, names)) else list(map(_guarded, names))
    for label, intercept, coef in zip(favoured, formula.intercept, formula.coef, strict=True):
        yield ["intercept", "", label, float(intercept)]
        for j in np.flatnonzero(coef).tolist():
            yield ["weight", names[j], label, float(coef[j]), *moments[j]]
    for coverage, half_width in formula.half_widths.tolist():
        yield ["interval", f"coverage {coverage:g}", "", half_width]
    yield ["check", f"sum {check_value(formula)[0]!r}", "", ""]


def _cell(value: str | float) -> str:
    """Quote text, so that no separator splits it. A spreadsheet rounds what has an exponent."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    if not isinstance(value, str) or not value:
        return str(value)
    if len(value) > LONGEST_CELL:
        raise ValueError(f"The name {value[:40]!r}... has over {LONGEST_CELL} characters.")
    return '"' + value.replace('"', '""') + '"'


def write(formula: Formula, path: Path) -> None:
    """Write beside the file and then rename, so that a failure leaves any old file whole."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    rows = list(_rows(formula))
    rows.append(["end", "number of other rows", "", len(rows)])
    padded = ([*row, *[""] * (len(COLUMNS) - len(row))] for row in (COLUMNS, *rows))
    content = "".join(",".join(map(_cell, row)) + "\r\n" for row in padded).encode()
    if len(content) > MOST_BYTES or formula.coef.size > MOST_WEIGHTS:
        raise ValueError(
            f"The signature is too large for its file, which may have {MOST_BYTES:,} bytes and "
            f"{MOST_WEIGHTS:,} scores times features. Store it with pickle."
        )
    partial = path.with_name(f".partial-{secrets.token_hex(8)}")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
