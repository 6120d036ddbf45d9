"""No slot waits for a kernel."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import radard

ROOT = Path(radard.__file__).parent
AFTER_COMPILING = """
import sys, radard, radard.pipeline.warmup
from tests.pipeline.test_warmup import outer_kernels
radard.pipeline.warmup.compile_all()
kernels = outer_kernels()
print("never compiled:", [name for name, kernel in kernels.items() if not kernel.signatures])
known = {name: len(kernel.signatures) for name, kernel in kernels.items()}
for path in sys.argv[2:]:
    assert not radard.process(path, sys.argv[1], sys.argv[1] + ".toml").failed
print("waited for:", [name for name, kernel in kernels.items() if len(kernel.signatures) > known[name]])
"""


def outer_kernels():
    """Return the kernels that no other kernel calls."""
    found, inner = {}, set()
    for path in (path for path in ROOT.rglob("*.py") if re.search(r"\n@(light_)?kernel", path.read_text())):
        module = importlib.import_module(".".join(path.relative_to(ROOT.parent).with_suffix("").parts))
        functions = (each for each in ast.parse(path.read_text()).body if isinstance(each, ast.FunctionDef))
        own = [each for each in functions if hasattr(getattr(module, each.name), "py_func")]
        names = {node.id for each in own for node in ast.walk(each) if isinstance(node, ast.Name)}
        inner |= {id(getattr(module, name)) for name in names if hasattr(module, name)}
        found |= {f"{module.__name__}.{each.name}": getattr(module, each.name) for each in own}
    return {name: kernel for name, kernel in found.items() if id(kernel) not in inner}


@pytest.fixture
def some_real_files(request):
    try:
        data = request.getfixturevalue("real_data")
    except pytest.skip.Exception:
        return []
    return [next(data.glob(pattern)) for pattern in ("belgium-20190606/bejab*", "bornholm-20130417/*", "vendor/2014*")]


def test_every_kernel_is_compiled_beforehand_for_the_types_that_files_bring(tmp_path, some_real_files):
    (tmp_path / "out.toml").write_text(
        'output = {products = ["vmi", "sri", "quality", "vil", "csd", "volume"], formats = ["geotiff", "odim"]}\n'
        "grid.resolution_m = 800"
    )
    command = [sys.executable, "-c", AFTER_COMPILING, tmp_path / "out", *some_real_files]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT.parent)
    lines = [line for line in done.stdout.splitlines() if line.startswith(("never", "waited"))]
    assert lines == ["never compiled: []", "waited for: []"], done.stderr


def test_what_the_installer_compiled_serves_a_user_with_a_cache_of_their_own(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text("from radard.model.kernel import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    command = [sys.executable, "-c", "import own; print(own.twice(2), len(own.twice.stats.cache_hits))"]
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert subprocess.check_output(command, cwd=tmp_path, text=True).endswith("4 0\n")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "4 1\n"
