"""Build the Cython kernels. Where that fails, the package installs without them.

SK_L1SVM_BOUNDSCHECK=1 builds them with every index checked, and no optimisation, for testing.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("sk_l1svm/_linalg/kernels")
# Cython writes its support for array views once, into this module, and not into every kernel.
UTILITIES = "sk_l1svm._linalg.kernels._utilities"
CHECKED = os.environ.get("SK_L1SVM_BOUNDSCHECK") == "1"
# Without traps the compiler may vectorise loops that compare. NaN and infinity keep their meaning.
# The pivot's inner loop reads four rows and writes three, more than GCC would check for overlap.
UNIX_FLAGS = ["-O3", "-g0", "-fno-trapping-math", "--param=vect-max-version-for-alias-checks=24"]
# GCC would unroll a loop over eight lanes before it tries to vectorise it, and then fail to.
LANES_FLAGS = ["--param=max-completely-peel-times=4"]


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        # An editable install ignores options that are given to `setup`, so they are set here.
        super().finalize_options()
        self.parallel = os.cpu_count() or 1
        self.force = True  # A checked build and a plain one must never stand in for each other.

    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "unix":
            flags = UNIX_FLAGS + LANES_FLAGS * extension.name.endswith("_lanes")
            extension.extra_compile_args = ["-O0", "-g0"] if CHECKED else flags
        super().build_extension(extension)


# `_dense` is built for every dtype and takes the longest, so it starts first.
sources = sorted(KERNELS.glob("*.pyx"), key=lambda path: (path.stem != "_dense", path))
extensions = cythonize(
    [
        *(Extension(".".join(path.with_suffix("").parts), [path.as_posix()]) for path in sources),
        Extension(UTILITIES, [(KERNELS / "_utilities.c").as_posix()]),
    ],
    shared_utility_qualified_name=UTILITIES,
    build_dir="build/checked" if CHECKED else "build/plain",
    compiler_directives={
        "language_level": 3,
        "boundscheck": CHECKED,
        "initializedcheck": CHECKED,
        "wraparound": False,
        "cdivision": True,
    },
)
for extension in extensions:
    extension.optional = True  # `cythonize` does not carry this over.

setup(ext_modules=extensions, cmdclass={"build_ext": BuildKernels})
