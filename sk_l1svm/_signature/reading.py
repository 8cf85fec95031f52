"""Reading a signature's file, as it was written or as a spreadsheet has saved it since."""

import csv
import io
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._estimator.formula import Formula, look_numbered
from .._input.by_name import listed
from .file import (
    CLASS_TYPES,
    COLUMNS,
    DATE,
    GUARD,
    KINDS,
    LONGEST_CELL,
    MOST_BYTES,
    MOST_WEIGHTS,
    NUMBERED,
    SLOPES,
    VERSION,
    check_value,
)

# What a spreadsheet makes of a name such as 2310009E13; and a date, saved as its count of days.
ROUNDED, DAYS = re.compile(r"\d([.,]\d+)?E\+\d+"), re.compile(r"[3-5]\d{4}")
NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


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
        if not NUMBER.fullmatch(plain):
            raise _Damage(self.line, f"the {column} {cell!r} is not a number")
        if not math.isfinite(value := float(plain)):
            raise _Damage(self.line, f"the {column} {cell!r} is too large")
        return value

    def named_number(self, word: str) -> float:
        """Return a number that stands behind a word in the name, where no spreadsheet rounds it."""
        first, _, number = self.text("name").partition(" ")
        if first.lower() != word or not NUMBER.fullmatch(number):
            raise _Damage(self.line, f"the name must be {word!r} and a number")
        return float(number)

    def label(self, kind: str) -> Any:
        if kind == "text":
            return self.text("class")
        if not (value := self.number("class")).is_integer():
            raise _Damage(self.line, f"the class {value} is not a whole number")
        cell = self.cells["class"].strip()
        label = int(cell if cell.lstrip("-").isdigit() else value)
        is_held = {"boolean": label in (0, 1), "integer": -(2**63) <= label < 2**63}
        if not is_held.get(kind, True):
            raise _Damage(self.line, f"the class {value:g} is out of range for the type {kind}")
        return label


def _own_cells(line: int, cells: list[str], places: list[int]) -> dict[str, str]:
    """Return a row's cells in the signature's own columns; any others are notes."""
    own = [cells[place] if place < len(cells) else "" for place in places]
    if max(map(len, own[1:])) > LONGEST_CELL:
        raise _Damage(line, f"a cell has over {LONGEST_CELL} characters")
    return dict(zip(COLUMNS, own, strict=True))


def _records(text: str) -> list[tuple[int, dict[str, str]]]:
    """Return the rows under the header that are neither empty nor notes, with their lines."""
    for delimiter in ",;\t":
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        found, places, width = [], list[int](), 0
        try:
            for cells in filter(None, reader):
                if not places:
                    names = [cell.strip().lower() for cell in cells]
                    if set(COLUMNS) <= set(names):
                        places, width = [*map(names.index, COLUMNS)], len(names)
                elif any(map(str.strip, cells[width:])):
                    raise _Damage(reader.line_num, "the row has more cells than the header")
                elif any(cells[place].strip() for place in places[1:] if place < len(cells)):
                    found.append((reader.line_num, _own_cells(reader.line_num, cells, places)))
        except csv.Error as error:
            raise _Damage(reader.line_num, str(error)) from None
        if places:
            return found
    raise _Damage(1, f"no header has the columns of a signature, {', '.join(COLUMNS)}")


def _by_kind(text: str) -> dict[str, list[_Row]]:
    """Group the rows, whose order does not matter, and check that all of them are there."""
    records, rows = _records(text), defaultdict[str, list[_Row]](list)
    has_commas = any("," in cells[column] for _, cells in records for column in COLUMNS[3:])
    for line, cells in records:
        rows[cells["kind"].strip().lower()].append(_Row(line, cells, has_commas))
    for row in rows["format"]:
        if (version := row.number("value")) not in range(1, VERSION + 1):
            raise _Damage(
                row.line,
                f"the format's version is {version:g}, and this release reads versions up to "
                f"{VERSION}. Upgrade sk-l1svm",
            )
    for kind in rows.keys() - KINDS:
        raise _Damage(rows[kind][0].line, f"the kind {kind[:40]!r} is none of {', '.join(KINDS)}")
    for row in (
        r for kind in ("intercept", "cut-off", "slope", "shift", "interval") for r in rows[kind]
    ):
        if row.cells["mean"].strip():  # A decimal comma may have split the value in two.
            raise _Damage(row.line, "the row has more cells than one of its kind should")
    has_check = any(row.number("value") > 1 for row in rows["format"])
    for kind in ("format", "end", "columns", "intercept", *["check"] * has_check):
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


def _half_widths(rows: list[_Row], n_classes: int) -> Array:
    found = _keyed(rows, [row.named_number("coverage") for row in rows])
    for coverage, row in found.items():
        if n_classes or not 0 < coverage < 1 or row.number("value") < 0:
            what = (
                "a regression's interval needs a coverage under one, and a half-width of 0 or more"
            )
            raise _Damage(row.line, what)
    return np.reshape([(each, found[each].number("value")) for each in sorted(found)], (-1, 2))


def _weights(weights: dict[tuple[str, int], _Row], n_problems: int) -> tuple[Array, ...]:
    """Return the features, their weights by problem, and their means and deviations."""
    places = {name: place for place, name in enumerate(dict.fromkeys(n for n, _ in weights))}
    if n_problems * len(places) > MOST_WEIGHTS:
        what = f"{n_problems:,} scores times {len(places):,} features are over {MOST_WEIGHTS:,}"
        raise _Damage([*weights.values()][-1].line, what)
    coef, moments = np.zeros((n_problems, len(places))), dict[str, list[float]]()
    for (name, problem), row in weights.items():
        own = [row.number(each, math.nan) for each in ("mean", "deviation")]
        if own[1] < 0:
            raise _Damage(row.line, "the deviation is negative")
        if moments.setdefault(name, own) != own:  # The one object for NaN is equal to itself here.
            raise _Damage(row.line, f"an earlier row gives {name!r} another mean or deviation")
        coef[problem, places[name]] = row.number("value")
    return np.array([*places], dtype=object), coef, *np.reshape([*moments.values()], (-1, 2)).T


def _formula(rows: dict[str, list[_Row]]) -> Formula:
    (kind, classes), is_first_format = _classes(rows), rows["format"][0].number("value") == 1
    favoured = [*classes][len(classes) == 2 :] or [None]
    problems = {label: problem for problem, label in enumerate(favoured)}

    def problem_of(row: _Row) -> int:
        label = row.label(kind) if classes else row.cells["class"].strip() or None
        if label not in problems:
            why = ". Of two classes, the later in sorted order has the score" * (len(classes) == 2)
            raise _Damage(row.line, f"the class {label!r} is not one of {listed(favoured)}{why}")
        return problems[label]

    def by_problem(kind: str) -> Array:
        found = _keyed(rows[kind], list(map(problem_of, rows[kind])))
        for problem in set(range(len(favoured))) - found.keys():
            raise _Damage(
                classes[favoured[problem]].line, f"this class has no row of kind {kind!r}"
            )
        return np.array([found[problem].number("value") for problem in range(len(favoured))])

    intercepts, slopes = by_problem("intercept"), _slopes(rows["slope"], len(classes))
    has_shifts = rows["shift"] or (slopes and not is_first_format)
    if rows["cut-off"] and len(classes) != 2:
        raise _Damage(rows["cut-off"][0].line, "only two classes can have a cut-off")
    are_numbers = all(row.cells["name"].strip().isdigit() for row in rows["weight"])
    keys = [(row.text("name", are_numbers), problem_of(row)) for row in rows["weight"]]
    features, coef, means, deviations = _weights(_keyed(rows["weight"], keys), len(favoured))
    is_numbered = rows["columns"][0].cells["name"].strip().lower() == NUMBERED
    return Formula(
        features=features,
        coef=coef,
        intercept=intercepts,
        means=means,
        deviations=deviations,
        classes=np.array([*classes], dtype=CLASS_TYPES[kind]),
        unseen=np.array([row.number("value") == 0 for row in classes.values()], dtype=bool),
        slopes=np.array(slopes),
        n_columns=int(rows["columns"][0].number("value")),
        shifts=by_problem("shift") if has_shifts else np.zeros(len(favoured)),
        cutoff=float(by_problem("cut-off")[0]) if rows["cut-off"] else 0.0,
        half_widths=_half_widths(rows["interval"], len(classes)),
        is_positional=look_numbered(features) if is_first_format else is_numbered,
    )


def _checked(rows: dict[str, list[_Row]]) -> Formula:
    found, allowance = check_value(formula := _formula(rows))
    for row in rows["check"]:
        if not abs(found - row.named_number("sum")) <= allowance:
            raise _Damage(
                row.line,
                "the numbers no longer give this check value, so they were rounded or changed. Go "
                "back to the file as it was written, and save it with ten digits or more. To use "
                "other weights on purpose, call Signature.from_weights",
            )
    return formula


def read(path: Path) -> Formula:
    """Return the file's formula, or raise a ValueError that names the line which is damaged."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"{path} has over {MOST_BYTES:,} bytes, which no signature's file has.")
    content = path.read_bytes()
    try:
        return _checked(_by_kind(content.decode("utf-8-sig")))
    except UnicodeDecodeError as error:
        line = 1 + content.count(b"\n", 0, error.start)
        what = "the text is not UTF-8. In a spreadsheet, save the file as 'CSV UTF-8'"
    except _Damage as damage:
        line, what = damage.args
    raise ValueError(f"{path}, line {line}: {what}.")
