"""From a table of gene expression to a tuned model, a panel, and a list of genes with q-values.

Takes the first of these that is on disk: the leukemia set of Golub et al.
($SK_L1SVM_DATA/sets/leukemia.npz), PANCAN (see docs/datasets.md), or else generated data.
Writes output/selection.csv and output/selection.png.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from sk_l1svm import L1SVC, L1SVCCV, StabilitySelection, l1svm_path, selected_features
from sk_l1svm.datasets import load_pancan, make_wide_classification
from sk_l1svm.plot import CoefficientPathDisplay, CrossValidationDisplay, StabilityPathDisplay


def load_expression():
    """Return a description, a matrix of samples by genes, and the labels."""
    leukemia = Path(os.environ.get("SK_L1SVM_DATA", ""), "sets", "leukemia.npz")
    if leukemia.is_file():
        with np.load(leukemia) as stored:
            return "leukemia", stored["X"], stored["classes"][stored["y"]]
    try:
        data = load_pancan(download_if_missing=False)
        return "PANCAN", data.data, np.where(data.target == "BRCA", "BRCA", "other")
    except FileNotFoundError:
        data = make_wide_classification(150, 10_000, shift=0.6, random_state=0)
        labels = np.where(data.target > 0, "tumour", "normal")
        return "generated, with gene_0 to gene_9 informative", data.data, labels


source, values, y = load_expression()
X = pd.DataFrame(values).add_prefix("gene_")
X_train, X_test, y_train, y_test = train_test_split(
    X, y, test_size=1 / 3, stratify=y, random_state=0
)
heading = f"Data: {source}; {len(X_train)} training samples, {X.shape[1]:,} genes"
print(heading)

model = L1SVCCV(standardize=True, selection="1se").fit(X_train, y_train)
print(f"Chosen C: {model.C_:.3g}, which selects {len(selected_features(model))} genes")
print(f"Held-out accuracy: {model.score(X_test, y_test):.3f} on {len(y_test)} samples")

panel = L1SVC(standardize=True, class_weight="balanced", max_features=5).fit(X_train, y_train)
genes = ", ".join(selected_features(panel)["name"])
print(f"A panel of five ({genes}) scores {panel.score(X_test, y_test):.3f}")

# The list needs no held-out samples, so it gets them all.
selector = StabilitySelection(target_fdr=0.1, random_state=0).fit(X, y)
table = selected_features(selector)
print(f"At a false discovery rate of 0.1, from all {len(X)} samples:")
print(table.to_string(index=False, float_format="{:.3f}".format))

path = l1svm_path(X_train, y_train, Cs=model.Cs_, standardize=True)
figure, axes = plt.subplots(1, 3, figsize=(14, 3.8), layout="constrained")
CoefficientPathDisplay.from_path(path, C=model.C_, ax=axes[0])
CrossValidationDisplay.from_estimator(model, ax=axes[1])
StabilityPathDisplay.from_estimator(selector, ax=axes[2])
figure.get_layout_engine().set(wspace=0.06)
figure.suptitle(heading)

Path("output").mkdir(exist_ok=True)
table.to_csv("output/selection.csv", index=False)
figure.savefig("output/selection.png", dpi=110)
print("Wrote output/selection.csv and output/selection.png")
