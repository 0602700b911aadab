"""The library keeps its programs between processes, and never runs a stale or foreign one."""

import os
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrel
from helpers import python
from jaxrel import likelihood
from jaxrel.runtime import executables, store
from jaxrel.runtime.loops import Static

DATA = jaxrel.LifeData.complete([1.0, 3.0])


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """The log-likelihood, as a new process would find it, and the programs on disk."""
    monkeypatch.setenv("JAXREL_CACHE", str(tmp_path))

    def run():
        monkeypatch.setattr(executables, "_LOADED", {})
        value = jaxrel.log_likelihood("exponential", {"scale": 1.0}, DATA)
        return round(value, 12), sorted(tmp_path.rglob("*.program"))

    return run


def test_a_program_is_kept_privately_and_not_compiled_again(anew, monkeypatch):
    settings = dict(jax.config.values)
    value, (path,) = anew()
    assert value == -4 and not (path.stat().st_mode | path.parent.stat().st_mode) & 0o077
    monkeypatch.setattr(jax, "jit", None)
    assert anew() == (-4, [path]) and dict(jax.config.values) == settings


def test_the_folder_may_be_deleted_while_a_process_runs(anew, tmp_path):
    before = anew()
    shutil.rmtree(tmp_path)
    assert anew() == before


def test_patched_code_neither_reads_nor_poisons_the_store(anew, monkeypatch):
    anew()
    with monkeypatch.context() as patch:
        patch.setattr(likelihood, "row_terms", lambda lifetime, rows: rows.count)
        assert anew()[0] == 2
    assert anew()[0] == -4


def test_other_flags_have_other_programs(anew, monkeypatch):
    anew()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    assert len(anew()[1]) == 2


DRAW = """import jaxrel
print(jaxrel.schemes.TypeII(20, 3).simulate("exponential", {"scale": 1}, seed=1).lower)"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting", [{"JAX_RANDOM_SEED_OFFSET": "7"}, {"JAX_DEFAULT_PRNG_IMPL": "rbg"}]
)
def test_a_setting_of_one_process_does_not_reach_the_next(setting, tmp_path):
    changed, later = (
        python("-c", DRAW, JAXREL_CACHE=str(tmp_path), **x).stdout for x in (setting, {})
    )
    usual = jaxrel.schemes.TypeII(20, 3).simulate("exponential", {"scale": 1}, seed=1).lower
    assert later.strip() == str(usual) != changed.strip() != ""
    assert len(list(tmp_path.rglob("*.program"))) == 2


def test_a_setting_that_changes_within_a_process_is_followed():
    def first():
        return jaxrel.schemes.Complete(3).simulate("exponential", {"scale": 1}).lower[0]

    usual = first()
    try:
        jax.config.update("jax_random_seed_offset", 7)
        assert first() != usual
    finally:
        jax.config.update("jax_random_seed_offset", 0)
    assert first() == usual


def test_a_folder_that_others_can_write_is_not_used(anew, tmp_path):
    (tmp_path / "programs").mkdir()
    (tmp_path / "programs").chmod(0o777)
    assert anew() == (-4, [])


def test_it_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("JAXREL_CACHE", "off")
    assert store.folder() is None


def scaled(factor, slope=1.0):
    """A user's family, of which an edit may change a literal, an array or only a derivative."""

    @jax.custom_jvp
    def inner(x):
        return x

    inner.defjvps(lambda dx, _, x: slope * dx)
    weights = np.append(np.zeros(5000), factor)
    return jaxrel.Family(
        "scaled", lambda t, scale: -inner(t / scale) * jnp.sum(weights), {"scale": "positive"}
    )


def test_a_users_model_is_kept_until_it_is_edited(anew, tmp_path, monkeypatch):
    def in_a_new_process(model):
        monkeypatch.setattr(executables, "_LOADED", {})
        return jaxrel.log_likelihood(model, {"scale": 1.0}, DATA)

    assert in_a_new_process(scaled(1.0)) == pytest.approx(-4)
    same, (path,) = scaled(1.0), tmp_path.rglob("*.program")
    with monkeypatch.context() as patch:
        patch.setattr(jax.stages.Lowered, "compile", None)
        assert in_a_new_process(same) == pytest.approx(-4)
    assert in_a_new_process(scaled(2.0)) == pytest.approx(2 * np.log(2) - 8)
    assert in_a_new_process(scaled(1.0, slope=3.0)) == pytest.approx(2 * np.log(3) - 4)
    assert len(list(tmp_path.rglob("*.program"))) == 3 and path.exists()


def test_a_program_that_calls_back_into_python_is_not_stored(anew, tmp_path, x64):
    twice = Static(lambda x: jax.pure_callback(lambda y: 2 * y, jax.typeof(x), x))
    assert executables.call(lambda f, x: f.value(x), (), (twice, np.ones(1, np.float32))) == 2
    assert not list(tmp_path.rglob("*.program"))


def test_the_least_recently_used_are_pruned(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 300)
    (tmp_path / "notes.txt").write_bytes(bytes(999))
    first, second, third = (tmp_path / f"{name}.program" for name in "abc")
    for age, path in enumerate([first, second]):
        store.write(path, bytes(100))
        os.utime(path, (age, age))
    assert store.read(first) == bytes(100)
    store.write(third, bytes(100))
    assert sorted(x.name for x in tmp_path.iterdir()) == ["a.program", "c.program", "notes.txt"]
    first.rename(second)
    assert store.read(second) is None
