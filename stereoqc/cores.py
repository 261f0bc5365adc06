"""Sharing the machine's cores between the videos that are measured at once."""

import math
import os
from pathlib import Path


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_bytes().split())
    except (OSError, ValueError):  # no control group, or "max"
        return cores
    return min(cores, math.ceil(quota / period))


def default_slots(cores: int) -> int:
    """Separate videos share out best, but each costs memory, so a large machine gives each two cores."""
    return min(cores, max(2, cores // 2))


def threads_per_slot(cores: int, slots: int) -> int:
    return max(1, cores // slots)
