"""How much memory this process may still take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# Estimates under this many bytes are not worth the system calls that would check them.
ALWAYS_FITS = 1 << 26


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


def require_bytes(needed: float, job: str, advice: str) -> None:
    """Raise MemoryError, with both figures, if a job needs more than is available."""
    if needed > ALWAYS_FITS and needed > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {needed / 1e9:.2f} GB, and {max(available, 0) / 1e9:.2f} GB is "
            f"available. {advice}"
        )
