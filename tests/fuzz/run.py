"""Fuzz one of radard's parsers, guided by coverage. It needs `pip install atheris`, and pytest does not collect it.

    python -m tests.fuzz.run TARGET FOLDER --seconds 300    # without --seconds, replay what FOLDER holds

FOLDER/TARGET keeps the corpus and the findings: one input for each place at which anything but the target's own
error came out, or that took over 10 s of CPU time or 2 GB. libFuzzer adds those that kill the process.
Real files join the seeds if RADARD_TEST_DATA names their folder. A replay exits with 1 if an input still fails.
"""

import argparse
import hashlib
import importlib
import os
import resource
import signal
import sys
import time
import traceback
from pathlib import Path

import atheris

_MODULES = {
    **dict.fromkeys(("bufr", "bufr_values", "bufr_tables"), "bufr"),
    **dict.fromkeys(("wr10x", "lawr_text", "raw", "wrapping", "bundle", "sounding", "names"), "plain"),
    **dict.fromkeys(("odim_polar", "odim_cartesian", "lawr_netcdf"), "hdf5"),
    **dict.fromkeys(("mrr", "gauges", "stations"), "ground"),
    "settings": "settings",
    "vendor": "vendor",
}
_MAX_CPU_S = 10
_MAX_BYTES = 2 << 30
_LIBFUZZER = ["-rss_limit_mb=0", "-timeout=120", "-max_len=200000", "-print_final_stats=1"]


class TooSlow(BaseException):
    """No Exception, so that radard cannot catch it."""


def load_target(name):
    package = Path(__file__).parents[2] / "radard"
    # Numba cannot compile instrumented bytecode.
    compiled = [path for path in package.rglob("*.py") if "@kernel" in path.read_text()]
    spared = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in compiled]
    with atheris.instrument_imports(include=["radard"], exclude=spared):
        for module in (
            *importlib.import_module("radard.formats.table").READERS.values(),
            "radard.formats.gauges.reader",
            *(f"radard.formats.vendor.{path.stem}" for path in package.glob("formats/vendor/[a-z]*.py")),
        ):
            importlib.import_module(module)
        return importlib.import_module(f"tests.fuzz.{_MODULES[name]}").TARGETS[name]


def attempt(target, data, most_s=_MAX_CPU_S):
    """Return what went wrong, if anything did."""
    signal.setitimer(signal.ITIMER_PROF, most_s)
    try:
        target.run(data)
    except target.refusal:
        pass
    except (Exception, TooSlow) as error:
        return error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def signature(error):
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((frame for frame in reversed(frames) if "/radard/" in frame.filename), frames[-1])
    return f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"


def fuzz(target, folder, seconds):
    def run_one(data):
        if (error := attempt(target, data)) is None:
            return
        path = folder / "findings" / signature(error)
        if not path.exists() or len(data) < path.stat().st_size:
            path.write_bytes(data)
            path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="replace")

    words = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.words if len(word) < 60)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words if word) or '"0"\n')
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={folder}/findings/", f"-dict={folder}/words"]
    mutator = {"custom_mutator": target.mutate} if target.mutate else {}
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *_LIBFUZZER, *options], run_one, **mutator)
    atheris.Fuzz()


def replay(target, folder):
    paths = [path for path in sorted(folder.glob("*/*")) if path.suffix != ".txt"]
    failures, slowest_s = 0, 0
    for path in paths:
        start = time.process_time()
        if error := attempt(target, path.read_bytes()):
            failures += 1
            print(f"{path}: {signature(error)}: {str(error)[:200]!r}")
        slowest_s = max(slowest_s, time.process_time() - start)
    print(f"{folder.name}: {failures} of {len(paths)} inputs fail; the slowest took {slowest_s:.1f} s")
    return failures


def give_up(*_):
    raise TooSlow


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=_MODULES)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=int)
    arguments = parser.parse_args()
    # Numba's cache does not tell kernels that check their indices from those that do not.
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(arguments.folder / "kernels"), PROJ_NETWORK="OFF")
    signal.signal(signal.SIGPROF, give_up)
    target, folder = load_target(arguments.target), arguments.folder / arguments.target
    for name in ("corpus", "findings"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for seed in target.seeds():
        (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    target.warm_up()
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + _MAX_BYTES,) * 2)
    if arguments.seconds:
        fuzz(target, folder, arguments.seconds)
    sys.exit(bool(replay(target, folder)))


if __name__ == "__main__":
    main()
