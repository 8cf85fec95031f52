import warnings

from sk_l1svm.linalg import kernels


def pytest_report_header():
    return f"sk-l1svm kernels: {'compiled' if kernels.COMPILED else 'NumPy twins'}"


def pytest_sessionstart():
    """Spend the one warning of a build without kernels, as many tests turn warnings into errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kernels.warn_once_if_slow(stacklevel=1)
