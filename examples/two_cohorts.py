"""
From a training cohort to a validated signature
===============================================

Choose a panel in one cohort, publish it as a file, and test it on a cohort from another platform.

Takes two breast cancer cohorts with their oestrogen receptor status, VDX (Affymetrix) and NKI
(Agilent), from ``$SK_L1SVM_DATA/two-cohorts/``, or else generated data.
Writes signature.csv to the folder output/.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_score

from sk_l1svm import PanelSelection, Signature


def real_cohort(path):
    with np.load(path) as stored:
        return pd.DataFrame(stored["X"], columns=stored["feature_names"].tolist()), stored["y"]


def generated_cohort(seed, genes, level, spread):
    """Genes 200 to 209 are higher in positive samples; the platform sets the level and spread."""
    rng, status = np.random.default_rng(seed), np.resize([0, 1, 1], 150)
    values = rng.normal(size=(150, genes.size)) + 1.2 * np.outer(status, genes // 10 == 20)
    return pd.DataFrame(level + spread * values, columns=genes).add_prefix("gene_"), status


folder = Path(os.environ.get("SK_L1SVM_DATA", ""), "two-cohorts")
if folder.is_dir():
    print("Data: VDX for training, and NKI for validation")
    (X, y), (X_new, y_new) = real_cohort(folder / "vdx.npz"), real_cohort(folder / "nki.npz")
else:
    print("Data: generated, for two platforms")
    X, y = generated_cohort(0, np.arange(400), level=9, spread=1.0)
    X_new, y_new = generated_cohort(1, np.arange(150, 600), level=0, spread=0.3)

# A signature can only travel with genes that both platforms measure.
X = X[X.columns.intersection(X_new.columns)]
print(f"The cohorts have {len(X)} and {len(X_new)} samples, and share {X.shape[1]} genes.")

# Each outer fold chooses its own genes, so this estimate covers that choice.
panel = PanelSelection(n_features_to_select=10)
folds = StratifiedKFold(5, shuffle=True, random_state=0)
scores = cross_val_score(panel, X, y, cv=folds, scoring="balanced_accuracy")
print(f"Balanced accuracy within the training cohort: {scores.mean():.2f} (SD {scores.std():.2f})")

Path("output").mkdir(exist_ok=True)
Signature.from_estimator(panel.fit(X, y)).to_csv("output/signature.csv")

# From here on, only the file is needed.
signature = Signature.from_csv("output/signature.csv")
print(
    f"\n{signature.table.round(3).to_string(index=False)}\nIntercept: {signature.intercept[0]:.3f}"
)

for rescale, how in ((False, "as it is"), (True, "after rescaling")):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        predicted = signature.predict(X_new, missing="mean", rescale=rescale)
        messages = [f"  Warning: {each.message}" for each in caught]
        area = roc_auc_score(
            y_new, signature.decision_function(X_new, missing="mean", rescale=rescale)
        )
    accuracy = balanced_accuracy_score(y_new, predicted)
    print(f"\nBalanced accuracy in the other cohort {how}: {accuracy:.2f} (AUC {area:.2f})")
    print(
        f"  It calls {predicted.sum()} samples positive, and {y_new.sum()} are.",
        *messages,
        sep="\n",
    )
print("\nWrote output/signature.csv")
