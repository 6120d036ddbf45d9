"""A child process that starts in a fraction of a second, and is handled like a `subprocess.Popen`."""

import multiprocessing
import os
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class Forked:
    def __init__(self, program, arguments, log, environment):
        """Run the program's text with these arguments, and append its standard error to the log."""
        self._process = _CONTEXT.Process(target=_run, args=(program, arguments, log, environment))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("radard", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _run(program, arguments, log, environment):
    with log.open("ab") as file:
        os.dup2(file.fileno(), 2)
    os.environ.update(environment)
    sys.argv = ["radard", *map(str, arguments)]
    exec(program, {"__name__": "__main__"})
