"""The limits of a container, read from made-up copies of /proc and /sys/fs/cgroup."""

import pytest

from fbnr_foam.base import limits, threads


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay(texts):
        for name, text in {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:  8000 kB\n", **texts}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(limits, "PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "CGROUP", tmp_path / "cgroup")
    limits.cpu_quota.cache_clear()
    yield lay
    limits.cpu_quota.cache_clear()


def test_version_2(system):
    job = {"memory.max": "5000\n", "memory.current": "3000\n", "memory.stat": "anon 2500\ninactive_file 500\n"}
    job |= {"cpu.max": "50000 100000\n", "step/memory.max": "max\n", "step/cpu.max": "max 100000\n"}
    system({"proc/self/cgroup": "0::/job/step\n"} | {f"cgroup/job/{name}": text for name, text in job.items()})
    assert (limits.free_memory(), limits.cpu_quota(), threads.available()) == (2500, 0.5, 1)


def test_version_1_in_a_container_that_sees_only_its_own_group(system):
    texts = {"memory/memory.limit_in_bytes": "5000\n", "memory/memory.usage_in_bytes": "4000\n"}
    texts |= {"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}
    groups = "5:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n1:name=systemd:/\n"
    system({"proc/self/cgroup": groups} | {f"cgroup/{name}": text for name, text in texts.items()})
    assert (limits.free_memory(), limits.cpu_quota()) == (1000, 3)


def test_no_limits(system):
    system({"proc/self/cgroup": "3:cpu:/\n", "cgroup/cpu/cpu.cfs_quota_us": "-1", "cgroup/cpu/cpu.cfs_period_us": "9"})
    assert (limits.free_memory(), limits.cpu_quota()) == (8000 * 1024, float("inf"))
