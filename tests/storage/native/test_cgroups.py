"""Limits of nested cgroups, on folders laid out as Linux lays them out."""

import pytest

from hopscope.storage.native import cgroups

GIB = 1 << 30
DISK = "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
V1_NO_LIMIT = 9223372036854771712


def mount(point, options=None, top="/"):
    kind = f"cgroup cgroup rw,{options}" if options else "cgroup2 cgroup2 rw,nsdelegate"
    return f"30 22 0:26 {top} {point} rw,nosuid shared:9 - {kind}\n"


def limits(root, groups, mounts, files):
    files = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
    files["proc/self/cgroup"] = groups
    if mounts is not None:
        files["proc/self/mountinfo"] = DISK + mounts
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")
    return cgroups.memory_left(root), cgroups.core_quota(root)


@pytest.mark.parametrize("mounts", [mount("/sys/fs/cgroup"), None], ids=["listed", "usual"])
def test_the_tightest_level_of_version_2_counts(tmp_path, mounts):
    files = {
        "slurm/memory.max": 16 * GIB,
        "slurm/memory.stat": f"anon {13 * GIB}\nfile {2 * GIB}",
        "slurm/cpu.max": "800000 100000",
        "slurm/job/memory.max": 8 * GIB,
        "slurm/job/memory.stat": f"anon {GIB}",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/memory.max": GIB,
        "slurm/other/cpu.max": "100000 100000",
    }
    assert limits(tmp_path, "0::/slurm/job/step", mounts, files) == (3 * GIB, 3)


def test_version_1_has_a_hierarchy_for_each_controller(tmp_path):
    groups = "5:cpuset:/elsewhere\n4:memory:/job/step\n3:cpu,cpuacct:/user/a:b\n0::/user"
    mounts = (
        mount("/sys/fs/cgroup/memory", "memory")
        + mount("/sys/fs/cgroup/cpu,cpuacct", "cpu,cpuacct")
        + mount("/sys/fs/cgroup/unified")
    )
    files = {
        "memory/memory.limit_in_bytes": V1_NO_LIMIT,
        "memory/job/memory.limit_in_bytes": 4 * GIB,
        "memory/job/memory.stat": f"rss 0\ntotal_rss {GIB}",
        "memory/job/step/memory.limit_in_bytes": V1_NO_LIMIT,
        "cpu,cpuacct/user/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/user/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/user/a:b/cpu.cfs_quota_us": 100000,
        "cpu,cpuacct/user/a:b/cpu.cfs_period_us": 50000,
    }
    assert limits(tmp_path, groups, mounts, files) == (3 * GIB, 2)


def test_a_container_sees_only_its_own_part_of_the_hierarchy(tmp_path):
    mounts = mount(r"/sys/fs/cgroup/my\040memory", "memory", top="/docker/abc")
    files = {
        "my memory/memory.limit_in_bytes": V1_NO_LIMIT,
        "my memory/task/memory.limit_in_bytes": V1_NO_LIMIT,
        "my memory/task/memory.stat": f"hierarchical_memory_limit {2 * GIB}\ntotal_rss {GIB}",
    }
    assert limits(tmp_path, "4:memory:/docker/abc/task", mounts, files) == (GIB, None)


@pytest.mark.parametrize("group", ["/", "/not/mounted", "/../outside"])
def test_the_top_counts_when_the_group_has_no_folder(tmp_path, group):
    files = {"memory.max": GIB, "cpu.max": "50000 100000", "../outside/memory.max": 1}
    assert limits(tmp_path, f"0::{group}", mount("/sys/fs/cgroup"), files) == (GIB, 1)


def test_a_system_without_cgroups_sets_no_limit(tmp_path):
    assert (cgroups.memory_left(tmp_path), cgroups.core_quota(tmp_path)) == (None, None)
