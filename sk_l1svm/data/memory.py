"""Refusing a fit that cannot fit in memory, before the memory is asked for."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ..ipm.normal.sketched import AUTO_WIDTH
from ..ipm.options import Options
from .design import Design

# Estimates under this many bytes are not worth the system calls that would check them.
ALWAYS_FITS = 1 << 26
# Vectors that an iteration holds at its peak, each with an entry for every row and held column.
VECTORS = 60
# Copies of the held columns alive while the working set changes, or while a vertex is sought.
COPIES = 3


def _read_number(path: str, after: str = "") -> float:
    return float(Path(path).read_text().partition(after or "\0")[2 if after else 0].split()[0])


def _cgroup_limit_files() -> Iterator[str]:
    """Yield where a limit may stand on this process's control group, or on any above it."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), group))
    # Version 2 names no controller. A container may see its own group as the root.
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group_path = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (group_path, *group_path.parents):
            yield str(PurePosixPath("/sys/fs/cgroup", controller, folder, name))


def available_bytes() -> float:
    """Return the tightest of free memory, a control group's limit and an address-space limit."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * _read_number("/proc/meminfo", "MemAvailable:"))
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError, IndexError):
            limits.append(_read_number(path) - 1024 * _read_number("/proc/self/status", "RssAnon:"))
    for limit, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        with suppress(OSError, ValueError, IndexError):
            taken = 1024 * _read_number("/proc/self/status", used)
            limits.append(_read_number("/proc/self/limits", limit) - taken)
    return min(limits)


def _needs(design: Design, n_columns: int, options: Options) -> dict[str, float]:
    """Return the float64 entries that each part of an iteration takes, by what would shrink it."""
    m, source = design.n_rows, design.source
    order = min(m, n_columns + design.unpenalised.size)
    in_place = n_columns == design.n_features and design.rows is None and source.in_place
    held = 0.0 if in_place else source.pass_work / design.n_features * n_columns
    needs = {
        "fit fewer samples": VECTORS * (m + n_columns),
        "fit fewer samples or features, lower C, or set working_set=True": (
            COPIES * (held + m * design.unpenalised.size) + order**2
        ),
    }
    width = options.requested_width(m) or min(AUTO_WIDTH * m, max(n_columns, 2 * m))
    hybrid = options.sketch == "hybrid"
    automatic = hybrid and options.sketch_size == options.cg_tol == "auto"
    if options.uses_sketch and not automatic and not (hybrid and 2 * n_columns <= width):
        dense = options.sketch in ("gaussian", "rademacher")
        sketch = 2 * m * width + m * m + dense * (m + n_columns) * width / 2
        needs["leave sketch, sketch_size and cg_tol at their defaults"] = sketch
    return needs


def require_memory(design: Design, n_columns: int, options: Options) -> None:
    """Raise MemoryError if iterating on `n_columns` columns would take more than is available."""
    needs = _needs(design, n_columns, options)
    needed = 8 * sum(needs.values())
    if needed > ALWAYS_FITS and needed > (available := available_bytes()):
        raise MemoryError(
            f"Fitting {design.n_rows:,} samples on {n_columns:,} features at a time needs about "
            f"{needed / 1e9:.2f} GB, and {max(available, 0) / 1e9:.2f} GB is available. To need "
            f"less, {max(needs, key=needs.__getitem__)}."
        )
