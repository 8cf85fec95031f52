"""Without its compiled kernels the package gives the same models, and says so once."""

import pickle
import subprocess
import sys

from sk_l1svm import L1SVC, l1svm_path
from tests.support.problems import assert_same_model, counts

WITHOUT_KERNELS = """
import pickle, sys, warnings
sys.modules["sk_l1svm._linalg.kernels._pivots"] = None
from sk_l1svm import L1SVC, l1svm_path

X, y = pickle.load(sys.stdin.buffer)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    results = L1SVC().fit(X, y), l1svm_path(X, y, 8)
pickle.dump((*results, [(str(w.message), w.filename) for w in caught]), sys.stdout.buffer)
"""


def test_the_twins_give_the_same_models_after_one_warning():
    X, y = counts()
    command = [sys.executable, "-c", WITHOUT_KERNELS]
    output = subprocess.run(command, input=pickle.dumps((X, y)), stdout=subprocess.PIPE, check=True)
    model, path, [(message, filename)] = pickle.loads(output.stdout)
    assert "install a C compiler" in message
    assert filename == "<string>"
    assert_same_model(model, L1SVC().fit(X, y))
    expected = l1svm_path(X, y, 8)
    assert abs(path.Cs / expected.Cs - 1).max() < 1e-9
    assert abs(path.coefs - expected.coefs).max() < 1e-9
