"""Ranks that outlive an abort."""

import subprocess
import sys

import psutil

from fibrils.runtime.abort import end_soon


def test_a_rank_is_killed_but_not_a_later_process_of_its_number():
    command = [sys.executable, "-c", "import time; time.sleep(60)"]
    with subprocess.Popen(command) as later, subprocess.Popen(command) as rank:
        starts = [psutil.Process(each.pid).create_time() for each in (later, rank)]
        end_soon([("here", later.pid, starts[0] - 100), ("here", rank.pid, starts[1])])
        assert rank.wait(30) == -9 and later.poll() is None
        later.kill()
