"""A signature's CSV file, which must survive a spreadsheet. The manual describes its rows.

It is a stored format: later releases must keep reading every version of it.
"""

import csv
import io
import math
import os
import re
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._estimator.formula import Formula

VERSION = 2
COLUMNS = ("kind", "name", "class", "value", "mean", "deviation")
KINDS = ("format", "columns", "class", "intercept", "slope", "shift", "weight", "end")
SLOPES = ("above zero", "below zero")
CLASS_TYPES = {"text": str, "integer": np.int64, "float": np.float64, "boolean": np.bool_}

# Spreadsheets and readers take text as it is if it begins with this.
GUARD = "'"
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
# What a spreadsheet makes of names such as SEPT2 and MARCH1, and of 2310009E13.
DATE = re.compile(
    rf"\d\d?(-|/|\.? ){_MONTH}([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d(\d\d)?"
    r"|\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}([ T]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+")
# Text that would be read as a formula or a number; and as a truth value or a missing one.
FRAGILE = re.compile(r"[=+\-@'#\s].*|(?![eE])[\d\s.,:/%$()eE+-]*|.*\s", re.DOTALL)
RESERVED = re.compile(r"true|false|n/?a|nan|null|none", re.IGNORECASE)
GENE_NUMBER = re.compile(r"[1-9]\d{0,10}")
# A spreadsheet may also save a date as its count of days.
DAYS = re.compile(r"[3-5]\d{4}")


def _guarded(text: str) -> str:
    return GUARD * any(each.fullmatch(text) for each in (FRAGILE, RESERVED, DATE)) + text


def _rows(formula: Formula) -> Iterator[list[Any]]:
    classes, kinds = formula.classes, {"b": "boolean", "f": "float", "i": "integer", "u": "integer"}
    own = kinds.get(classes.dtype.kind, "text")
    labels = [_guarded(str(each)) if own == "text" else int(each) for each in classes.tolist()]
    favoured = labels[-len(formula.coef) :] or [""]
    yield ["format", "sk-l1svm signature", "", VERSION]
    yield ["columns", "in the training table", "", formula.n_columns]
    for label, is_unseen in zip(labels, formula.unseen.tolist(), strict=True):
        yield ["class", own, label, int(not is_unseen)]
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


def write(formula: Formula, path: Path) -> None:
    """Write beside the file and then rename, so that a failure leaves any old file whole."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    rows = list(_rows(formula))
    rows.append(["end", "number of other rows", "", len(rows)])
    partial = path.with_name(f".partial-{secrets.token_hex(8)}")
    try:
        with partial.open("x", encoding="utf-8", newline="") as file:
            padded = (row + [""] * (len(COLUMNS) - len(row)) for row in rows)
            csv.writer(file).writerows([COLUMNS, *padded])
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


class _Damage(Exception):
    """Its arguments are a line's number, and what is wrong there."""


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]
    has_decimal_commas: bool

    def text(self, column: str, may_be_number: bool = True) -> str:
        cell = self.cells[column]
        if not cell.strip():
            raise _Damage(self.line, f"the {column} is empty")
        if cell.lstrip().startswith(GUARD):
            return cell.lstrip().removeprefix(GUARD)
        is_date = DATE.fullmatch(cell := cell.strip()) or (
            DAYS.fullmatch(cell) and not may_be_number
        )
        if is_date or ROUNDED.fullmatch(cell):
            raise _Damage(
                self.line,
                f"the {column} {cell!r} looks like a {'date' if is_date else 'number'}, which a "
                "spreadsheet may have made of a name such as SEPT2. Type the name in again. If it "
                f"really is {cell!r}, put an apostrophe in front of it",
            )
        return cell

    def number(self, column: str, if_empty: float | None = None) -> float:
        cell = self.cells[column].strip()
        if not cell and if_empty is not None:
            return if_empty
        if self.has_decimal_commas and "." in cell:
            raise _Damage(
                self.line,
                f"the {column} {cell!r} has a point, but the file has decimal commas too. Use one "
                "decimal mark throughout, and no thousands separator",
            )
        plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain):
            raise _Damage(self.line, f"the {column} {cell!r} is not a number")
        if not math.isfinite(value := float(plain)):
            raise _Damage(self.line, f"the {column} {cell!r} is too large")
        return value

    def label(self, kind: str) -> Any:
        if kind == "text":
            return self.text("class")
        if not (value := self.number("class")).is_integer():
            raise _Damage(self.line, f"the class {value} is not a whole number")
        cell = self.cells["class"].strip()
        return int(cell if cell.lstrip("-").isdigit() else value)


def _records(text: str) -> list[tuple[int, dict[str, str]]]:
    """Return the rows under the header that are not empty, each with its line's number."""
    for delimiter in ",;\t":
        reader, found = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), []
        header: list[str] = []
        try:
            for cells in reader:
                if not header:
                    names = [cell.strip().lower() for cell in cells]
                    header = names if set(COLUMNS) <= set(names) else []
                elif any(map(str.strip, cells[len(header) :])):
                    raise _Damage(reader.line_num, "the row has more cells than the header")
                elif any(map(str.strip, cells)):
                    padded = cells + [""] * len(header)
                    found.append((reader.line_num, dict(zip(header, padded, strict=False))))
        except csv.Error as error:
            raise _Damage(reader.line_num, str(error)) from None
        if header:
            return found
    raise _Damage(1, f"no header has the columns of a signature, {', '.join(COLUMNS)}")


def _by_kind(text: str) -> dict[str, list[_Row]]:
    """Group the rows, whose order does not matter, and check that all of them are there."""
    records, rows = _records(text), defaultdict[str, list[_Row]](list)
    has_commas = any("," in cells[column] for _, cells in records for column in COLUMNS[3:])
    for line, cells in records:
        if not any(cells[column].strip() for column in COLUMNS[1:]):
            continue  # It is a note.
        rows[cells["kind"].strip().lower()].append(_Row(line, cells, has_commas))
    for row in rows["format"]:
        if (version := row.number("value")) not in range(1, VERSION + 1):
            raise _Damage(
                row.line,
                f"the format's version is {version:g}, and this release reads versions up to "
                f"{VERSION}. Upgrade sk-l1svm",
            )
    for kind in rows.keys() - KINDS:
        raise _Damage(rows[kind][0].line, f"the kind {kind!r} is none of {', '.join(KINDS)}")
    for row in (*rows["intercept"], *rows["slope"], *rows["shift"]):
        if row.cells["mean"].strip():  # A decimal comma may have split the value in two.
            raise _Damage(row.line, "the row has more cells than one of its kind should")
    for kind in ("format", "end", "columns", "intercept"):
        if not rows[kind]:
            last = records[-1][0] if records else 1
            raise _Damage(last, f"the file ends with no row of kind {kind!r}; it may be cut short")
    if (count := rows["end"][0].number("value")) != (found := sum(map(len, rows.values())) - 1):
        what = f"the file should have {count:g} other rows, but has {found}"
        raise _Damage(rows["end"][0].line, what)
    return rows


def _keyed(rows: list[_Row], keys: list[Any]) -> dict[Any, _Row]:
    found: dict[Any, _Row] = {}
    for key, row in zip(keys, rows, strict=True):
        if found.setdefault(key, row) is not row:
            raise _Damage(row.line, f"the row repeats the one in line {found[key].line}")
    return found


def _classes(rows: dict[str, list[_Row]]) -> tuple[str, dict[Any, _Row]]:
    """Return the classes' type, and their rows in sorted order; a regression has none."""
    own = rows["class"]
    kind = own[0].text("name").lower() if own else "text"
    for row in own:
        if kind not in CLASS_TYPES or row.text("name").lower() != kind:
            raise _Damage(row.line, f"all classes must be one of {', '.join(CLASS_TYPES)}")
        if row.number("value") not in (0, 1):
            raise _Damage(row.line, "a class's value must be 1, or 0 if it is never predicted")
    if len(own) == 1:
        raise _Damage(own[0].line, "the file has only one row of kind 'class'")
    return kind, dict(sorted(_keyed(own, [row.label(kind) for row in own]).items()))


def _slopes(rows: list[_Row], n_classes: int) -> list[float]:
    found = _keyed(rows, [row.text("name").lower() for row in rows])
    for name, row in found.items():
        if name not in SLOPES[: len(rows)] or not (n_classes and row.number("value") > 0):
            raise _Damage(row.line, f"a classifier's slopes must be positive, and named {SLOPES}")
    if len(rows) == 1 and n_classes > 2:
        raise _Damage(rows[0].line, f"the slope {SLOPES[1]!r} is missing")
    return [found[name].number("value") for name in SLOPES[: len(rows)]]


def _formula(rows: dict[str, list[_Row]]) -> Formula:
    kind, classes = _classes(rows)
    favoured = [*classes][len(classes) == 2 :] or [None]

    def problem_of(row: _Row) -> int:
        label = row.label(kind) if classes else row.cells["class"].strip() or None
        if label not in favoured:
            why = ". Of two classes, the later in sorted order has the score" * (len(classes) == 2)
            raise _Damage(row.line, f"the class {label!r} is not one of {favoured}{why}")
        return favoured.index(label)

    def by_problem(kind: str) -> Array:
        found = _keyed(rows[kind], list(map(problem_of, rows[kind])))
        for problem in set(range(len(favoured))) - found.keys():
            raise _Damage(
                classes[favoured[problem]].line, f"this class has no row of kind {kind!r}"
            )
        return np.array([found[problem].number("value") for problem in range(len(favoured))])

    intercepts, slopes = by_problem("intercept"), _slopes(rows["slope"], len(classes))
    has_shifts = rows["shift"] or (slopes and rows["format"][0].number("value") > 1)
    are_numbers = all(row.cells["name"].strip().isdigit() for row in rows["weight"])
    keys = [(row.text("name", are_numbers), problem_of(row)) for row in rows["weight"]]
    weights = _keyed(rows["weight"], keys)
    places = {name: place for place, name in enumerate(dict.fromkeys(n for n, _ in weights))}
    coef, moments = np.zeros((len(favoured), len(places))), np.zeros((2, len(places)))
    for (name, problem), row in weights.items():
        own, place = [row.number(each, math.nan) for each in ("mean", "deviation")], places[name]
        if own[1] < 0:
            raise _Damage(row.line, "the deviation is negative")
        if coef[:, place].any() and not np.array_equal(moments[:, place], own, equal_nan=True):
            raise _Damage(row.line, f"an earlier row gives {name!r} another mean or deviation")
        coef[problem, place], moments[:, place] = row.number("value"), own
    return Formula(
        features=np.array([*places], dtype=object),
        coef=coef,
        intercept=intercepts,
        means=moments[0],
        deviations=moments[1],
        classes=np.array([*classes], dtype=CLASS_TYPES[kind]),
        unseen=np.array([row.number("value") == 0 for row in classes.values()], dtype=bool),
        slopes=np.array(slopes),
        n_columns=int(rows["columns"][0].number("value")),
        shifts=by_problem("shift") if has_shifts else np.zeros(len(favoured)),
    )


def read(path: Path) -> Formula:
    """Return the file's formula, or raise a ValueError that names the line which is damaged."""
    content = path.read_bytes()
    try:
        return _formula(_by_kind(content.decode("utf-8-sig")))
    except UnicodeDecodeError as error:
        line = 1 + content.count(b"\n", 0, error.start)
        what = "the text is not UTF-8. In a spreadsheet, save the file as 'CSV UTF-8'"
    except _Damage as damage:
        line, what = damage.args
    raise ValueError(f"{path}, line {line}: {what}.")
