"""
In a pipeline
=============

Use L1SVC in pipelines: as the classifier, and to select features for another one.

Takes ARCENE if its files are on disk, else generated data.
"""

from pathlib import Path

import pandas as pd
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, selected_features
from sk_l1svm.datasets import load_arcene, make_wide_classification
from sk_l1svm.plot import TopCoefficientsDisplay

try:
    train, test = (load_arcene(subset=s, download_if_missing=False) for s in ("train", "valid"))
    names = train.feature_names
    X_train, X_test, y_train, y_test = train.data, test.data, train.target, test.target
    print("Data: ARCENE, tested on its validation split")
except FileNotFoundError:
    data = make_wide_classification(200, 10_000, shift=0.7, random_state=0)
    names = data.feature_names
    X_train, X_test, y_train, y_test = train_test_split(
        data.data, data.target, test_size=0.5, stratify=data.target, random_state=0
    )
    print("Data: generated, with x0 to x9 informative (ARCENE is not on disk)")
X_train, X_test = pd.DataFrame(X_train, columns=names), pd.DataFrame(X_test, columns=names)

classifier = make_pipeline(StandardScaler(), L1SVC(C=0.1)).fit(X_train, y_train)
table = selected_features(classifier)
print(table.head(10).to_string(index=False))
print(f"L1SVC: {len(table)} features, held-out accuracy {classifier.score(X_test, y_test):.3f}")

# Any other model can follow, on the selected features alone.
two_stage = make_pipeline(StandardScaler(), SelectFromModel(L1SVC(C=0.1)), LogisticRegression())
two_stage.fit(X_train, y_train)
kept = two_stage[:-1].get_feature_names_out()
accuracy = two_stage.score(X_test, y_test)
print(f"Logistic regression on them: {len(kept)} features, held-out accuracy {accuracy:.3f}")

Path("output").mkdir(exist_ok=True)
TopCoefficientsDisplay.from_estimator(classifier).figure_.savefig("output/pipeline.png")
