"""Every script in examples/ runs offline, and reports what it should."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support.advice import ignoring
from tests.support.offline import offline  # noqa: F401
from tests.support.real_data import data_folder

EXAMPLES = Path(__file__).parents[2] / "examples"
CHECKED_BELOW = {"quickstart", "pipeline", "grid_search", "gene_selection", "sparse_text"}
CHECKED_BELOW |= {"cell_types", "genotypes", "adaptive_penalty", "two_cohorts"}
CHECKED_BELOW |= {"spectra_band", "basis_pursuit"}
OTHERS = sorted({path.stem for path in EXAMPLES.glob("*.py")} - CHECKED_BELOW)


@pytest.fixture(params=["generated", pytest.param("real", marks=pytest.mark.slow)])
def real(request, monkeypatch):
    """Whether the example can find the real data."""
    folder = data_folder().resolve() if request.param == "real" else None
    request.getfixturevalue("offline")
    if folder:
        monkeypatch.setenv("SK_L1SVM_DATA", str(folder))
    return folder is not None


@pytest.fixture
def run(capsys):
    """Run an example, and return its variables and what it printed."""
    return lambda name: (runpy.run_path(str(EXAMPLES / f"{name}.py")), capsys.readouterr().out)


def number(label, output):
    return float(re.search(rf"{label}:? (\S+)", output)[1])


def is_drawn(path):
    return plt.imread(path)[..., :3].std() > 0.05


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("name", OTHERS)
def test_example_runs_as_a_script(name):
    done = subprocess.run([sys.executable, EXAMPLES / f"{name}.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip()
    assert "ConvergenceWarning" not in done.stderr


@pytest.mark.usefixtures("offline")
def test_quickstart_reports_a_sparse_accurate_proven_model(run):
    found, output = run("quickstart")
    samples, features = found["wide_train"].shape
    selected = np.flatnonzero(found["model"].coef_[0])
    assert features > 10 * samples
    assert number("Selected features", output) == selected.size < 50
    assert all(found["names"][column] in output for column in selected)
    assert number("Held-out accuracy", output) > 0.9
    assert number("Proven relative gap", output) <= 1e-8
    assert number("Fit time", output) > 0


def test_pipelines_agree_on_the_features(real, run):
    found, output = run("pipeline")
    assert output.startswith("Data: ARCENE" if real else "Data: generated")
    assert set(found["kept"]) == set(found["table"]["name"])
    assert number("held-out accuracy", output) > (0.6 if real else 0.8)


def test_grid_search_changes_the_work_but_not_the_accuracy(real, run):
    found, output = run("grid_search")
    results, refitted = found["results"], found["search"].best_estimator_
    assert output.startswith("Data: ARCENE" if real else "Data: generated")
    assert results["accuracy"].nunique() == 1
    inner = results.pivot(index="sketch_size", columns="cg_tol", values="inner_iterations")
    assert (inner.iloc[0] > inner.iloc[-1]).all()
    assert (inner.iloc[:, 0] > inner.iloc[:, -1]).all()
    fastest = results.loc[results["milliseconds"].idxmin()]
    assert (refitted.sketch_size, refitted.cg_tol) == (fastest["sketch_size"], fastest["cg_tol"])
    assert is_drawn("output/grid_search.png")


@ignoring("The list of .* far too short")
def test_gene_selection_writes_its_table_and_figure(real, run):
    found, output = run("gene_selection")
    markers, panel = (pd.read_csv(f"output/{name}.csv") for name in ("markers", "panel"))
    assert output.startswith("Data: pbmc" if real else "Data: generated")
    assert len(markers) == found["selector"].get_support().sum()
    assert markers["q_value"].max() <= 0.1
    assert markers["class"].nunique() >= (9 if real else 4)
    assert len(panel) == (30 if real else 12)
    assert real or set(panel["name"].head(8)) <= {f"gene_{index}" for index in range(20)}
    assert number("accuracy of the panel", output) > (0.55 if real else 0.8)
    assert is_drawn("output/selection.png")


def test_a_signature_from_one_cohort_holds_in_another_after_rescaling(real, run):
    _, output = run("two_cohorts")
    assert output.startswith("Data: VDX" if real else "Data: generated")
    assert number("as it is", output) < 0.6 < 0.8 <= number("after rescaling", output)
    assert output.count("lie far from the training cohort") == 1


def test_the_band_on_spectra_holds_most_held_out_samples(real, run):
    found, output = run("spectra_band")
    assert output.startswith("Data: gasoline" if real else "Data: generated")
    assert number("error of the median", output) < 0.2 * found["y"].std()
    assert 0.6 < number("samples in the band", output) < 0.95
    assert is_drawn("output/spectra_band.png")


@pytest.mark.usefixtures("offline")
def test_basis_pursuit_recovers_the_signal_in_both_ways(run):
    found, _ = run("basis_pursuit")
    np.testing.assert_allclose(found["recovered"], found["signal"], atol=1e-5)
    np.testing.assert_allclose(found["exact"], found["signal"], rtol=1e-9)


def test_sparse_text_finds_the_words(real, run):
    found, output = run("sparse_text")
    data = found["data"]
    assert output.startswith("Data: DEXTER" if real else "Data: generated")
    assert real or set(found["table"]["name"].head(5)) == set(data.feature_names[data.support])
    assert number("Held-out accuracy", output) > 0.8


@pytest.mark.usefixtures("offline")
def test_cell_types_get_their_own_markers(run):
    found, output = run("cell_types")
    true = found["markers"][found["markers"]["name"].str.contains("marker")]
    assert len(true) >= 14 and len(found["markers"]) - len(true) <= 2
    assert (true["name"].str.partition("_")[0] == true["class"]).all()
    assert number("Held-out balanced accuracy", output) > 0.75


@pytest.mark.usefixtures("offline")
def test_genotypes_give_a_cluster_for_each_causal_variant(run):
    found, _ = run("genotypes")
    clusters = found["table"].set_index("name")["cluster"]
    assert sorted(clusters[[f"variant_{j}" for j in found["CAUSAL"]]]) == [0, 1, 2]
    assert clusters["age"] == -1


@pytest.mark.usefixtures("offline")
def test_the_adaptive_penalty_drops_false_features(run):
    found, _ = run("adaptive_penalty")
    plain, adaptive = (found[name].coef_[0] != 0 for name in ("first", "second"))
    assert adaptive[:5].all() and adaptive.sum() < plain.sum()
