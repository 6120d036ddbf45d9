import numba.core.caching
import pytest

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
