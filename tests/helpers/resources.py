"""Counts what a process holds: MPI communicators, open files and memory."""

import ctypes
import os
import sys

import fem  # noqa: F401  (It must load MPI first.)

_MOST_COMMUNICATORS = 70_000  # MPICH has 2048, and Open MPI at least 32,768.


def free_communicators():
    """Return how many more communicators MPI will give, by taking them all."""
    from mpi4py import MPI

    taken = []
    try:
        while len(taken) < _MOST_COMMUNICATORS:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for each in taken:
        each.Free()
    return len(taken)


def open_files():
    return len(os.listdir("/dev/fd"))  # noqa: PTH208


def python_objects():
    return sys.getallocatedblocks()


class _MallocInfo(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_size_t)
        for name in (
            *("arena", "ordblks", "smblks", "hblks", "hblkhd"),
            *("usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"),
        )
    ]


def heap_bytes():
    """Return the bytes that NumPy, dolfinx, PETSc and gmsh have allocated; 0 without glibc.

    Unlike the resident size, this falls again when they are freed.
    """
    report = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if report is None:
        return 0
    report.restype = _MallocInfo
    info = report()
    return info.uordblks + info.hblkhd
