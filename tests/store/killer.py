"""Runs that are killed. Each is forked from this process, which spares it the imports.

A line of input is "change N", to die before the Nth change to a file, or "seconds S". The answer is the exit code.
With "copies FOLDER" the run lives. It is frozen before each change while the workspace is copied to FOLDER/N, which
then holds what a kill at that point would have left.
"""

import itertools
import os
import shutil
import signal
import sys
import threading
from datetime import date

import evpipe.solve.exact  # noqa: F401
import evpipe_flows.pipelines.day_ahead  # noqa: F401
from evpipe.discovery import modules_of
from evpipe_flows import api


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def before_changes(act):
    """Calls `act` with the number of each change, from 1."""
    numbers = itertools.count(1)

    def count(event, arguments):
        is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        # The files of a folder that is being deleted are named relative to it, and are all alike.
        is_removal = event == "os.remove" and os.sep in str(arguments[0])
        if is_write or is_removal or event == "os.rename":
            act(next(numbers))

    sys.addaudithook(count)


def run(unit, amount):
    if unit == "change":
        before_changes(lambda number: number == int(amount) and die())
    elif unit == "copies":
        before_changes(lambda _: os.kill(os.getpid(), signal.SIGSTOP))
    else:
        threading.Timer(float(amount), die).start()
    api.run_day(sys.argv[1], date.fromisoformat(sys.argv[2]))


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    modules_of("evpipe.ingest.formats")
    for line in sys.stdin:
        unit, amount = line.strip().split(maxsplit=1)
        if (child := os.fork()) == 0:
            run(unit, amount)
            os._exit(0)
        for number in itertools.count(1):
            if not os.WIFSTOPPED(status := os.waitpid(child, os.WUNTRACED)[1]):
                break
            shutil.copytree(sys.argv[1], f"{amount}/{number}")
            os.kill(child, signal.SIGCONT)
        print(os.waitstatus_to_exitcode(status), flush=True)
