"""A daemon that starts in a fraction of a second, for tests that start hundreds.

A helper process imports radard and loads the kernels once, and then forks a daemon for each line that it is sent.
"""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.running import Daemon, until


@contextmanager
def forked_daemon(folder, **settings):
    daemon = _ForkedDaemon(folder)
    daemon.configure(**settings)
    command, pipe = [sys.executable, "-m", __name__, daemon.settings], subprocess.PIPE
    root, environment = Path(__file__).parents[2], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with (
        (folder / "log").open("ab") as log,
        subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=log, cwd=root, env=environment) as daemon.helper,
    ):
        try:
            yield daemon
        finally:
            if daemon.pid:
                daemon.stop(signal.SIGKILL)


class _ForkedDaemon(Daemon):
    pid = helper = None

    def start(self, *, wait=True):
        self.helper.stdin.write(b"\n")
        self.pid = int(self.helper.stdout.readline())
        if wait:
            until(lambda: self.get("/readyz")[0] == 200)
        return self

    def stop(self, how=signal.SIGTERM):
        os.kill(self.pid, how)
        self.pid = None
        self.helper.stdin.write(b"\n")
        return int(self.helper.stdout.readline())


def _fork_daemons(settings):
    from radard.cli import main
    from radard.service import daemon
    from radard.service.logs import configure_logs
    from radard.settings.loading import load

    configure_logs("json", is_verbose=False)
    daemon.warm_up(load(Path(settings)))
    daemon.warm_up = lambda _: None
    while sys.stdin.readline():
        if not (pid := os.fork()):
            sys.argv[1:] = ["run", "-c", settings]
            main()
        print(pid, flush=True)
        # Until it is reaped, the daemon's number cannot pass to another process.
        sys.stdin.readline()
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    _fork_daemons(sys.argv[1])
