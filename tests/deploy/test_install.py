"""The installer, with stand-ins for Python that only record what is asked of them."""

import os
import subprocess
from pathlib import Path

INSTALL = Path(__file__).parents[2] / "deploy/install"
PYTHON = """#!/bin/sh
case "$1 $2" in
    "-m venv") mkdir -p "$3/bin"; [ -e "$3/bin/python" ] || ln -s "$0" "$3/bin/python"
        ln -sf /bin/true "$3/bin/radard";;
    "-m pip") [ -z "$PIP_FAILS" ];;
    *) realpath "$0";;
esac
"""


def test_the_interpreter_changes_only_when_another_is_named_and_works(tmp_path):
    for name in ("one", "other"):
        (tmp_path / name).write_text(PYTHON)
        (tmp_path / name).chmod(0o755)

    def install(**settings):
        done = subprocess.run([INSTALL], env=os.environ | {"ROOT": str(tmp_path), "PYTHON": "", **settings})
        return done.returncode, (tmp_path / "opt/radard/bin/python").resolve().name

    assert install(PYTHON=tmp_path / "one") == install() == (0, "one")
    assert install(PYTHON=tmp_path / "other", PIP_FAILS="1") == (1, "one")
    assert install(PYTHON="/bin/false") == (2, "one")
    assert install(PYTHON=tmp_path / "other") == install() == (0, "other")
    assert [path.name for path in (tmp_path / "opt").iterdir()] == ["radard"]
