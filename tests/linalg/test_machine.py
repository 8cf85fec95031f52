"""The memory that a control group allows, read from stand-ins for the kernel's files."""

import pytest

from sk_l1svm._linalg import machine

V1, V2 = "memory/{}memory.limit_in_bytes", "{}memory.max"


@pytest.mark.parametrize(
    ("groups", "pattern", "unlimited"),
    [
        ("0::/slurm/job/step\n", V2, "max"),
        ("5:cpu,cpuacct:/other\n4:memory:/slurm/job/step\n0::/\n", V1, str(2**63 - 4096)),
    ],
)
@pytest.mark.parametrize("tightest", ["", "slurm/", "slurm/job/", "slurm/job/step/"])
def test_the_least_limit_on_the_way_up_counts(
    groups, pattern, unlimited, tightest, tmp_path, monkeypatch
):
    limits = {"": unlimited, "slurm/job/": "900000", "other/": "5", tightest: "300000"}
    files = {f"sys/fs/cgroup/{pattern.format(group)}": text for group, text in limits.items()}
    files |= {"proc/self/cgroup": groups, "proc/self/status": "RssAnon: 100 kB\n"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "Path", lambda path: tmp_path / path.lstrip("/"))
    assert machine.available_bytes() == 300_000 - 102_400
