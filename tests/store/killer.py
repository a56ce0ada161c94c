"""Runs that are killed. Each is forked from this process, which spares it the imports.

A line of input is "change N", to die before the Nth change to a file, or "seconds S". The answer is the exit code.
"""

import os
import signal
import sys
import threading
from datetime import date

import evpipe.solve.exact  # noqa: F401
from evpipe.discovery import modules_of
from evpipe_flows import api


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_before_change(remaining):
    def count(event, arguments):
        nonlocal remaining
        is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        # The files of a folder that is being deleted are named relative to it, and are all alike.
        is_removal = event == "os.remove" and os.sep in str(arguments[0])
        if is_write or is_removal or event == "os.rename":
            remaining -= 1
            if remaining == 0:
                die()

    sys.addaudithook(count)


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    modules_of("evpipe.ingest.formats")
    for line in sys.stdin:
        unit, amount = line.split()
        if (child := os.fork()) == 0:
            if unit == "change":
                die_before_change(int(amount))
            else:
                threading.Timer(float(amount), die).start()
            api.run_day(sys.argv[1], date.fromisoformat(sys.argv[2]))
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
