"""
A panel and markers from gene expression
========================================

From a table of gene expression to a panel of genes, and to a list of markers with q-values.

Takes the first of these that is on disk: 700 blood cells of ten types from 10x Genomics
(``$SK_L1SVM_DATA/sets/pbmc.npz``), PANCAN, or else generated data.
Writes panel.csv, markers.csv and selection.png to the folder output/.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import recall_score
from sklearn.model_selection import train_test_split

from sk_l1svm import L1SVCCV, PanelSelection, StabilitySelection, selected_features
from sk_l1svm.datasets import load_pancan
from sk_l1svm.plot import PanelSizeDisplay, StabilityPathDisplay


def load_expression():
    """Return a description, a DataFrame of samples by genes, and the labels."""
    pbmc = Path(os.environ.get("SK_L1SVM_DATA", ""), "sets", "pbmc.npz")
    if pbmc.is_file():
        with np.load(pbmc) as stored:
            parts = stored["data"], stored["indices"], stored["indptr"]
            values = sparse.csr_array(parts, shape=tuple(stored["shape"])).toarray()
            genes = pd.DataFrame(values, columns=stored["feature_names"].tolist())
            return "pbmc", genes, stored["class_names"][stored["y"]]
    try:
        data = load_pancan(binary=False, download_if_missing=False)
        return "PANCAN", pd.DataFrame(data.data, columns=data.feature_names), data.target
    except FileNotFoundError:
        types = np.repeat(np.arange(4), [120, 60, 40, 20])
        values = np.random.default_rng(0).normal(size=(types.size, 5000))
        values[:, :20] += 1.5 * (types[:, None] == np.arange(20) // 5)
        source = "generated, where genes 0 to 4 mark type A, genes 5 to 9 type B, and so on"
        return source, pd.DataFrame(values).add_prefix("gene_"), np.array(list("ABCD"))[types]


source, X, y = load_expression()
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
sizes = pd.Series(y).value_counts().sort_index()
heading = f"Data: {source}; {len(X)} samples, {X.shape[1]:,} genes"
print(heading)

# What predicts best? The classes are unequal, and each one's recall is to count the same.
model = L1SVCCV(10, standardize=True, class_weight="balanced")
model.fit(X_train, y_train)
print(f"\nThe tuned model uses {selected_features(model)['name'].nunique()} genes.")

# Which genes should a panel measure, and how many? Here there are three for each class.
panel = PanelSelection(n_features_to_select=3 * sizes.size, cv=4)
panel_table = selected_features(panel.fit(X_train, y_train))

# Which genes can be published as markers? The list needs no held-out samples, so it gets them all.
selector = StabilitySelection(target_fdr=0.1, random_state=0).fit(X, y)
markers = selected_features(selector)
leads = markers[markers["is_lead"]]  # Each finding is a cluster of genes, named by its lead.


def genes_by_class(table, most):
    """Join each class's first genes into one text; a minus marks a gene that is low in it."""
    signed = table["name"] + np.where(table["direction"] < 0, "(-)", "")
    return signed.groupby(table["class"]).agg(lambda names: " ".join(names[:most]))


recalls = {
    f"recall, {name}": recall_score(y_test, fitted.predict(X_test), average=None)
    for name, fitted in (("tuned", model), ("panel", panel))
}
summary = pd.DataFrame({"samples": sizes, **recalls})
print(f"Held-out balanced accuracy of the tuned model: {summary['recall, tuned'].mean():.3f}")
print(f"Held-out balanced accuracy of the panel: {summary['recall, panel'].mean():.3f}\n")
summary["panel"] = genes_by_class(panel_table, 5)
print(summary.to_string(float_format="{:.2f}".format, na_rep=""))
print(f"\nAt a false discovery rate of 0.1, {len(leads)} clusters hold {len(markers)} markers.")
print("Their first leads are:")
print(genes_by_class(leads, 6).reindex(sizes.index).to_string(na_rep="none", header=False))

figure, axes = plt.subplots(1, 2, figsize=(13, 4.6), layout="constrained")
PanelSizeDisplay.from_estimator(panel, ax=axes[0])
StabilityPathDisplay.from_estimator(selector, ax=axes[1], top=20)
figure.suptitle(heading)

Path("output").mkdir(exist_ok=True)
panel_table.to_csv("output/panel.csv", index=False)
markers.to_csv("output/markers.csv", index=False)
figure.savefig("output/selection.png", dpi=110)
print("\nWrote output/panel.csv, output/markers.csv and output/selection.png")
