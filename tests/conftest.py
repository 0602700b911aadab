import contextlib

import jax
import matplotlib
import pytest

from jaxrel.runtime.numerics import in_haste

jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
matplotlib.use("agg")


def pytest_configure(config):
    """Compiling is most of the time, so the workers share what they compile."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(config.cache.mkdir("jax")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


@pytest.fixture(autouse=True)
def _quick_compilation(request):
    """The tests of fitting and of studies use the fully optimised programs that users get."""
    thorough = request.path.parent.name in ("fitting", "studies", "runtime")
    with contextlib.nullcontext() if thorough else in_haste():
        yield


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="module")
def _release_compiled_code():
    """Each program holds memory maps, of which a process may have only so many."""
    yield
    jax.clear_caches()


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
