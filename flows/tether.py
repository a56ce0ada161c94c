"""Ends a server when the process that started it is killed, and so cannot end it itself.

The watching is done by this file, run as a small process of its own.
"""

import atexit
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

POLL_SECONDS = 0.5
PATIENCE_SECONDS = 20


def tether(child_pid: int) -> None:
    if os.name != "posix":
        return
    command = [sys.executable, "-I", "-S", __file__, str(os.getpid()), str(child_pid)]
    # In a session of its own, it outlives a signal to the whole group.
    quiet = subprocess.DEVNULL
    watcher = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
    atexit.register(watcher.wait)
    atexit.register(watcher.kill)


def _watch(parent_pid: int, child_pid: int) -> None:
    # Signal 0 raises once the child is gone, so that no later owner of its id is hit.
    with suppress(ProcessLookupError, PermissionError):
        while os.getppid() == parent_pid:
            os.kill(child_pid, 0)
            time.sleep(POLL_SECONDS)
        os.kill(child_pid, signal.SIGTERM)
        for _ in range(int(PATIENCE_SECONDS / POLL_SECONDS)):
            time.sleep(POLL_SECONDS)
            os.kill(child_pid, 0)
        os.kill(child_pid, signal.SIGKILL)


if __name__ == "__main__":
    _watch(*map(int, sys.argv[1:]))
