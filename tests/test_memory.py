import ctypes
import struct
import sys
from types import SimpleNamespace

import pytest

from shapecov import ShapecovError, _memory

JOB = "slurm/job_7/step_0"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Stand a folder in for the kernel's files."""

    def groups(own, limits):
        (tmp_path / "own").write_text(own)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    _memory.total_memory.cache_clear()
    yield groups
    _memory.total_memory.cache_clear()


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        (f"0::/{JOB}\n", {f"{JOB}/memory.max": 10**8, "other/memory.max": 1}),
        (f"0::/{JOB}\n", {f"{JOB}/memory.max": "max", "slurm/job_7/memory.max": 10**8}),
        (f"5:cpu:/other\n4:hugetlb,memory:/{JOB}\n", {f"memory/{JOB}/memory.limit_in_bytes": 10**8}),
        ("4:memory:/docker/unseen\n", {"memory/memory.limit_in_bytes": 10**8}),
        ("", {"memory.max": 10**8}),
    ],
)
def test_the_tightest_limit_over_the_process_counts(groups, own, limits):
    groups(own, limits)
    _memory.require_memory(10**8, "This", "")
    with pytest.raises(ShapecovError, match=r"That needs about 0\.2 GB .* 0\.1 GB\. Ask for less"):
        _memory.require_memory(2 * 10**8, "That", "Ask for less.")


@pytest.mark.parametrize(("reported", "total"), [(2**34, 2**34), (0, float("inf"))])
def test_windows_is_asked_for_its_physical_memory(groups, monkeypatch, reported, total):
    def fill(status):
        assert struct.unpack_from("I", status) == (ctypes.sizeof(status),) == (64,)
        struct.pack_into("IQQ", status, 0, 64, reported, reported // 2)

    library = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", library, raising=False)
        patch.setattr(sys, "platform", "win32")
        found = _memory.total_memory()
    assert found == total
