"""The hot loops. Each `name.py` holds NumPy references, which specify the compiled `_name.pyx`.

A kernel holds no policy, releases the GIL and trusts its indices. The references run where no
compiler was found.
"""

from importlib import import_module
from inspect import isfunction

from ..._checks import warn_caller
from .active_set import rising_length, scaled_cholesky
from .bounds import clip_duals, weigh_model, weigh_residuals
from .coordinate_descent import descend
from .dense import gather, moments, products, shift_columns
from .dual_ascent import ascend
from .lanes import descend_lanes
from .panels import add_product, add_square, divide_by_triangle, factor_square
from .pivots import pivot
from .quantised import embed, integer_products, round_trip
from .sparse import add_sparse_gram, column_products, combine_columns
from .vertex import carry_over, join_metadata

# Every function that is imported from this folder above is a kernel.
REFERENCES = {
    name: item
    for name, item in list(globals().items())
    if isfunction(item) and item.__module__.startswith(__name__)
}


def _compiled(name: str) -> object:
    return getattr(import_module("._".join(REFERENCES[name].__module__.rsplit(".", 1))), name)


try:
    globals().update({name: _compiled(name) for name in REFERENCES})
    COMPILED, _unreported = True, []
# AttributeError is a build from older sources, and TypeError a SciPy whose BLAS has other integers.
except (ImportError, AttributeError, TypeError) as error:
    COMPILED, _unreported = False, [str(error)]


def warn_once_if_slow() -> None:
    """Say, the first time, that the references run, and how to get the compiled kernels."""
    if _unreported:
        warn_caller(
            f"sk-l1svm is running without its compiled kernels ({_unreported.pop()}). The results "
            "are the same, but several times slower. If Python was started inside the project's "
            "folder, it takes the source there for the installed package: start it elsewhere, or "
            "run `pip install -e .`. Otherwise install a C compiler "
            "(`apt install build-essential python3-dev` on Debian or Ubuntu, `xcode-select "
            "--install` on macOS, Microsoft's C++ Build Tools on Windows). Then, in the project's "
            "folder, run `pip install --force-reinstall --no-deps --no-cache-dir -e .`.",
        )
