import importlib
import inspect
import pkgutil
import typing

import numba.core.caching
import pytest

import radard
from radard.model import kernel


def twice(value):
    return 2 * value


@pytest.fixture
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel._forgiving_cache_type.cache_clear()
    yield
    kernel._forgiving_cache_type.cache_clear()


def test_the_installed_numba_takes_the_forgiving_cache():
    """If this fails after an upgrade, a damaged cache is no longer forgiven."""
    assert type(kernel.kernel(twice)._cache).__name__ == "ForgivingCache"


@pytest.mark.usefixtures("_own_cache")
def test_without_numbas_private_class_its_own_cache_serves(monkeypatch, tmp_path):
    # Numba imports some of its modules only when it first compiles, and they need the class.
    numba.njit(twice)(1)
    monkeypatch.delattr(numba.core.caching, "FunctionCache")
    assert kernel.kernel(twice)(21) == 42
    assert list(tmp_path.rglob("*.nbi"))


@pytest.mark.usefixtures("_own_cache")
def test_a_damaged_cache_is_written_anew(tmp_path):
    kernel.kernel(twice)(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"damaged")
    assert kernel.kernel(twice)(21) == 42
    assert index.read_bytes() != b"damaged"


@pytest.mark.usefixtures("_own_cache")
def test_a_change_to_a_called_kernel_in_another_file_is_noticed(tmp_path):
    def defined(name, body, **names):
        source, path = f"def {name}(value):\n    return {body}\n", tmp_path / f"{name}.py"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        exec(compile(source, str(path), "exec"), scope := {"__name__": __name__, **names})
        kernel._checksum_of.cache_clear()
        return kernel.kernel(scope[name])

    for factor in (2, 3):
        assert defined("outer", "inner(value) + 1", inner=defined("inner", f"{factor} * value"))(10) == 10 * factor + 1


def test_no_light_kernel_returns_an_array_or_is_handed_one_by_another():
    """It would never be freed. Numba itself refuses only a light kernel that makes an array."""

    def holds_array(hint):
        return "ndarray" in repr(hint) or "list" in repr(hint)

    names = (each.name for each in pkgutil.walk_packages(radard.__path__, "radard."))
    modules = [importlib.import_module(name) for name in names if name != "radard.__main__"]
    kernels = {each for module in modules for _, each in inspect.getmembers(module, numba.extending.is_jitted)}
    light = [each.py_func for each in kernels if not each.targetoptions["_nrt"]]
    assert len(light) > 10
    assert any(holds_array(typing.get_type_hints(each.py_func)["return"]) for each in kernels)
    for function in light:
        named = map(function.__globals__.get, function.__code__.co_names)
        for each in [function, *(each.py_func for each in named if numba.extending.is_jitted(each))]:
            assert not holds_array(typing.get_type_hints(each)["return"]), (function, each)
