"""Memory and open files over a day of four LAWR radars, replayed as fast as it goes: soak.py [SLOTS]."""

import sys
import tempfile
from pathlib import Path

from feeds import LawrScans, running
from measuring import START, memory_mb, print_table


def main(work, slots):
    rows, recent = [], []
    with running("lawr", work) as daemon:
        scans, process = LawrScans(daemon.config, distinct=20), Path(f"/proc/{daemon.pid}")
        for number in range(slots):
            slot = START + number * daemon.config.slot
            delivered = [daemon.deliver(*file)() for file in scans.files(number, slot)]
            daemon.await_slot(slot)
            for path in delivered:
                path.unlink()
            recent.append((memory_mb(daemon.pid), *(len(list((process / part).iterdir())) for part in ("fd", "task"))))
            if (number + 1) % (slots // 8) == 0:
                state_mb = sum(path.stat().st_size for path in (work / "state/memory").rglob("[0-9]*.npz")) / 1e6
                rows.append(
                    [number + 1, *(round(max(column)) for column in zip(*recent, strict=True)), round(state_mb)]
                )
                print(rows[-1], file=sys.stderr)
                recent.clear()
    print_table(["Up to slot", "Most memory, MB", "Most open files", "Most threads", "Stored arrays, MB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory), int(sys.argv[1]) if sys.argv[1:] else 2880)
