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
