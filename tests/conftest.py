import contextlib
import os

import jax
import matplotlib
import pytest

from jaxrel.runtime.numerics import unoptimised

jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
matplotlib.use("agg")


def pytest_addoption(parser):
    text = "hold every quantity of every model to the contract by every method, not one by each"
    parser.addoption("--exhaustive", action="store_true", help=text)


def pytest_configure(config):
    """Compiling is most of the time, so the workers share what they compile."""
    os.environ["XDG_CACHE_HOME"] = str(config.cache.mkdir("cache"))
    os.environ.pop("JAXREL_CACHE", None)


@pytest.fixture(autouse=True)
def _quick_compilation(request):
    """The tests of fitting and of studies use the fully optimised programs that users get.

    So do the exhaustive ones of the gammas, which spend longer running than compiling.
    """
    thorough = request.path.parent.name in ("fitting", "studies", "runtime")
    thorough |= request.config.getoption("exhaustive") and "gamma" in request.node.name
    with contextlib.nullcontext() if thorough else unoptimised():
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
