import subprocess
import sys

# A foreign function called through PyDLL keeps the interpreter's lock, as LAPACK and MUMPS do.
# This one returns only when the test writes a byte.
STUCK = """
import ctypes, logging
from fibrilfem.cli.heartbeat import heartbeat
log = logging.getLogger("test")
with heartbeat(log, 0.05):
    log.warning("factorising")
    ctypes.PyDLL(None).getchar()
"""


def stuck_until_it_speaks():
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-P", "-c", STUCK], text=True, **pipes)
    assert any("still working" in line and "(factorising)" in line for line in process.stderr)
    return process


def test_speaks_while_the_interpreter_is_locked_and_then_ends():
    process = stuck_until_it_speaks()
    process.communicate("x", timeout=60)
    assert process.returncode == 0


def test_does_not_outlive_a_killed_command():
    process = stuck_until_it_speaks()
    process.kill()
    # The watcher shares standard error, which closes only when both have ended.
    assert "Traceback" not in process.communicate(timeout=60)[1]
