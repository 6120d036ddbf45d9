"""Record what a release promises, in fixtures/. At the release's commit: python -m tests.release.record VERSION."""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.release.names import Names, choices, required_inputs
from tests.release.network import FIXTURES, running_daemon, write_inputs


def record(work, release):
    write_inputs(work)
    with running_daemon(work) as (daemon, messages):
        names = Names(daemon, messages)
        recordings = {subject: names.of(subject) for subject in Names.SUBJECTS}
    recordings |= {"choices": set(choices()), "required": set(required_inputs())}
    shutil.copytree(FIXTURES.parent / "config", release / "config")
    for subject, lines in recordings.items():
        (release / f"{subject}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        record(Path(directory), FIXTURES / f"release-{sys.argv[1]}")
