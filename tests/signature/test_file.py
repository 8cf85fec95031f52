"""A signature's CSV file: the manual's formula, spreadsheets, damage, and earlier releases."""

import csv
import math
import os
import re
import tracemalloc
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris

from sk_l1svm import L1SVC, L1SVCCV, Signature
from tests.support.problems import marked

VALUES, Y = marked((25, 25, 25), 12, each=2, shift=2.0)
X = pd.DataFrame(VALUES + 3, columns=["SEPT2", *(f"g{j}" for j in range(1, 12))])
MODEL = L1SVCCV(4, cv=3, probability=True).fit(X, np.array(["low", "mid", "top"])[Y])
AWKWARD = ["=1+1", "NA", "007", "7", "intercept", "-x", "@a", "'q", " pad ", "2-Sep", "1E5", "TRUE"]
AWKWARD += ['a,"b";c', "two\nlines", "β-cat", "2310009E13", "1100.50", "kind", "", "2.31E+13"]
AWKWARD += ["PC(16:0;O)", "a;=1+1", "\uff1d1", "SEPT2", "Oct4"]


@pytest.fixture
def path(tmp_path):
    Signature.from_estimator(MODEL).to_csv(tmp_path / "signature.csv")
    return tmp_path / "signature.csv"


def rewritten(path, change):
    """Spreadsheets leave out the quotes that are not needed."""
    text = path.read_bytes().decode().replace('"', "")
    path.write_bytes(change(text).encode("utf-8", "surrogateescape"))
    return Signature.from_csv(path)


def test_the_manuals_formula_gives_the_scores_and_probabilities_from_the_file_alone(path):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    slopes = {row["name"]: float(row["value"]) for row in rows if row["kind"] == "slope"}
    expected = zip(MODEL.decision_function(X), MODEL.predict_proba(X), strict=True)
    for sample, (own_scores, probabilities) in zip(X.to_dict("records"), expected, strict=True):
        scores = defaultdict(float)
        for row in rows:
            if row["kind"] in ("intercept", "weight"):
                level = sample[row["name"].removeprefix("'")] if row["kind"] == "weight" else 1
                scores[row["class"]] += float(row["value"]) * level
        odds = [
            math.exp(s * slopes["above zero" if s > 0 else "below zero"]) for s in scores.values()
        ]
        assert_allclose([*scores.values()], own_scores)
        assert_allclose([each / sum(odds) for each in odds], probabilities)


def with_decimal_commas(text):
    return re.sub(r"(;-?\d+)\.", r"\1,", text.replace(",", ";"))


def sorted_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *sorted(rows, reverse=True)])


@pytest.mark.parametrize(
    "change",
    [
        with_decimal_commas,
        sorted_rows,
        lambda text: text.replace(",", "\t"),
        lambda text: "\ufeff" + text.replace("\r\n", "\r"),
        lambda text: "My signature,,\n\n" + text.replace("\r\n", "\n,,,,,\n\n") + "A footnote",
        lambda text: re.sub(r",(-?\d+)\.(\d+)", r',"\1,\2"', text),
        lambda text: text.replace("'", "").replace(",", " , ").replace("\r\n", ",a note\n"),
    ],
)
def test_a_spreadsheets_way_of_saving_changes_nothing(path, change):
    assert_allclose(rewritten(path, change).predict_proba(X), MODEL.predict_proba(X), atol=1e-14)


@pytest.mark.parametrize(
    "date", ["2-Sep", "Sep-02", "02. Sep", "9/2/2026", "45537", "2026-09-02 00:00:00"]
)
def test_a_name_that_became_a_date_is_an_error_that_says_so(path, date):
    with pytest.raises(ValueError, match=rf"line \d+: the name '{date}' looks like a date"):
        rewritten(path, lambda text: text.replace("'SEPT2", date))


@pytest.mark.parametrize(
    "classes",
    [["=A", "NA"], ["1", "02", "1-2"], [-1, 1], [2.0, 10.0, 30.0], [False, True], [2**60 + 1, 3]],
)
def test_names_and_classes_come_back_as_they_were_and_are_never_formulas(classes, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, len(AWKWARD))), columns=AWKWARD)
    model = L1SVC(l1_ratio=0.001).fit(table, np.resize(classes, 30))
    Signature.from_estimator(model).to_csv(tmp_path / "file.csv")
    signature = Signature.from_csv(tmp_path / "file.csv")
    assert sorted(signature.features) == sorted(AWKWARD)
    assert_array_equal(signature.predict(table), model.predict(table), strict=True)
    cells = pd.read_csv(tmp_path / "file.csv").query("kind == 'weight'")["name"]
    assert not cells.str.match("[=+@\uff1d-]|0|[0-9]+[E.-]|SEPT|Oct").any()
    with (tmp_path / "file.csv").open(encoding="utf-8", newline="") as file:
        assert [*csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)]  # What has no quotes is a number.


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"^kind", "sort", "line 1: no header"),
        (r"signature,,2", "signature,,3", "line 2: the format's version is 3.*Upgrade"),
        (r"class,text,mid", "class,text,low", "line 5: the row repeats the one in line 4"),
        (r"slope,below zero", "slope,under", "line 8: a classifier's slopes must be"),
        (r"shift,,mid", "shift,,low", "line 10: the row repeats the one in line 9"),
        (r"intercept,,low,", "intercept,,low,x", "line 12: the value 'x.*' is not a number"),
        (r"intercept,,low", "intercept,,high", "line 12: the class 'high' is not one of"),
        (r"intercept,", "offset,", "line 12: the kind 'offset' is none of"),
        (r"(intercept,,low,-?\d+)\.", r"\1,", "line 12: the row has more cells"),
        (r"(intercept,,low,)(-?\d+)\.(\d+)", r'\1"\2,\3"', r"line \d+: .*decimal commas too"),
        (r"weight,'SEPT2.*\n", "", r"line \d+: the file should have \d+ other rows"),
        (r"(slope.*\n)+", "", r"line \d+: the file should have \d+ other rows"),
        (r"'SEPT2", "", "line 13: the name is empty"),
        (r"'SEPT2", "\udce9", "line 13: the text is not UTF-8"),
        (r"(?s)\d\d\r\ncheck.*", "", r"line \d+: .*cut short"),
        (r"(?s).*", "", "line 1: no header"),
    ],
)
def test_damage_is_an_error_with_its_line(path, old, new, message):
    with pytest.raises(ValueError, match=message):
        rewritten(path, lambda text: re.sub(old, new, text, count=1))


def rounded(form):
    return lambda text: re.sub(r",(-?\d+\.\d+)", lambda n: "," + form.format(float(n[1])), text)


@pytest.mark.parametrize(("unit", "centre"), [(1, 3), (1e7, 0), (1e-7, 0), (1, 1e6)])
def test_rounding_is_refused_if_it_can_move_a_score(unit, centre, path):
    table = centre + unit * (X - X.mean())
    signature = Signature.from_estimator(L1SVC(standardize=True).fit(table, Y))
    signature.to_csv(path)
    assert not re.search(r"\d[eE]", path.read_text())
    found = rewritten(path, rounded("{:.10g}")).decision_function(table)
    assert_allclose(found, signature.decision_function(table), atol=1e-8 * (1 + centre))
    for form in ("{:.2f}", "{:.3g}", "{:.4g}"):
        signature.to_csv(path)
        with pytest.raises(ValueError, match="no longer give this check value"):
            rewritten(path, rounded(form))


def test_a_gene_may_be_renamed_in_the_file(path):
    found = rewritten(path, lambda text: text.replace("'SEPT2", "SEPTIN2"))
    assert_array_equal(found.predict(X.rename(columns={"SEPT2": "SEPTIN2"})), MODEL.predict(X))


def first_format(path, classes, rows, notes=0):
    rows = ["format,,,1", "columns,,,1", *(f"class,{each},1" for each in classes), *rows]
    header = "kind,name,class,value,mean,deviation" + ",note" * notes
    path.write_text("\n".join([header, *rows, f"end,,,{len(rows)}"]))
    return Signature.from_csv(path)


def test_large_and_odd_files_take_memory_in_proportion_or_are_refused(path):
    tracemalloc.start()
    weights = [f"weight,g{j},,1" for j in range(3000)]
    assert first_format(path, [], ["intercept,,,0", *weights], notes=16000).features.size == 3000
    classes, intercepts = zip(
        *((f"integer,{k}", f"intercept,,{k},0") for k in range(7000)), strict=True
    )
    assert first_format(path, classes, intercepts).classes.size == 7000
    with pytest.raises(ValueError, match="7,000 scores times 3,000 features are over"):
        first_format(path, classes, [*intercepts, *(w.replace(",,", ",0,") for w in weights)])
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < 40e6
    for classes, rows, message in (
        ([], ["intercept,,," + "1" * 20000 + "x"], "a cell has over 1000 characters"),
        (["integer,0", "integer,1e30"], ["intercept,,1e30,0"], "1e.30 is out of range"),
        (["boolean,2", "boolean,3"], ["intercept,,3,0"], "2 is out of range for the type boolean"),
    ):
        with pytest.raises(ValueError, match=message):
            first_format(path, classes, rows)
    os.truncate(path, 10**9)
    with pytest.raises(ValueError, match="over 50,000,000 bytes"):
        Signature.from_csv(path)


def test_a_failed_write_leaves_the_old_file_whole_and_nothing_beside_it(path):
    before, other = path.read_bytes(), Signature.from_estimator(L1SVC().fit(X, Y))
    with patch("os.fsync", side_effect=OSError("disk full")), pytest.raises(OSError, match="full"):
        other.to_csv(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])
    with pytest.raises(FileNotFoundError, match="absent does not exist"):
        other.to_csv(path.parent / "absent" / "file.csv")


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_format_still_opens_whole(version):
    """Never rewrite these files: add one for each new version of the format."""
    iris = load_iris(as_frame=True)
    signature = Signature.from_csv(Path(__file__).parent / "saved" / f"format-{version}.csv")
    assert_allclose(signature.shifts, [0, -np.log(3) * (version == 2), 0])
    assert np.mean(signature.predict(iris.data) == iris.target_names[iris.target]) > 0.9
    assert_allclose(signature.means, iris.data[signature.features].mean())
    assert signature.predict_proba(iris.data)[0, 0] > 0.9
