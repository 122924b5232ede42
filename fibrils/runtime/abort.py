"""Ends the ranks that an abort leaves running, as MPICH's launcher does about once in twenty."""

import json
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any

import psutil

type Identity = tuple[str, int, float]
"""A rank's host, process number and start. The start tells it from a later one of that number."""

_SCRIPT = """
import contextlib, json, sys, time, psutil
time.sleep(3)
for pid, start in json.loads(sys.argv[1]):
    with contextlib.suppress(psutil.Error):
        if abs((process := psutil.Process(pid)).create_time() - start) < 0.1:
            process.kill()
"""


def other_ranks(comm: Any) -> list[Identity]:
    """Return the other ranks on this host. Every rank of `comm` must call this."""
    me = psutil.Process()
    own = socket.gethostname(), me.pid, me.create_time()
    return [each for each in comm.allgather(own) if each[0] == own[0] and each != own]


def end_soon(ranks: list[Identity]) -> None:
    """Have these ranks killed in a few seconds, if the launcher has not ended them by then."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _SCRIPT, json.dumps([each[1:] for each in ranks])]
    with suppress(OSError):
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
