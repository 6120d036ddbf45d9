"""A stand-in for a dead NFS mount: while the file DEAD_FLAG exists, every call on a path below DEAD_MOUNT blocks.

As `sitecustomize`, it reaches the daemon, its decoders and the other commands alike.
"""

import io
import os
import time
from pathlib import Path


def environment(folder, mount):
    (folder / "site").mkdir()
    (folder / "site/sitecustomize.py").write_text(Path(__file__).read_text() + "\ninstall()\n")
    path = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": path, "DEAD_MOUNT": str(mount), "DEAD_FLAG": str(folder / "dead")}


def install():
    mount, flag = os.environ["DEAD_MOUNT"], os.environ["DEAD_FLAG"]

    def blocking(call):
        def blocked(*arguments, **keywords):
            path = arguments[0] if arguments else None
            if isinstance(path, str | bytes | os.PathLike) and os.fsdecode(path).startswith(mount):
                while os.access(flag, os.F_OK):
                    time.sleep(0.05)
            return call(*arguments, **keywords)

        return blocked

    os.stat, os.lstat, os.scandir, io.open = map(blocking, (os.stat, os.lstat, os.scandir, io.open))
