"""A study never returns another's numbers, drops a method or loses its table."""

import functools
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
from typer.testing import CliRunner

import jaxrel
from helpers import STORED, python, strict_loads
from jaxrel import DataError, schemes
from jaxrel.cli import app
from jaxrel.studies.spec import read_spec

PLAN = {"model": "exponential", "truth": {"scale": 1}, "scheme": schemes.Complete(5)}
SPEC = 'model = "exponential"\ntruth = {scale = 1}\nscheme = {type = "Complete", n = 5}\n'


def run(method, **options):
    return jaxrel.study(**PLAN | {"methods": {"own": method}, "replicates": 4} | options)


class Shrunk:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, data):
        return {"scale": self.factor * data.lower.mean()}

    def estimate(self, data):
        return self(data)


def weighted(data, weights):
    return {"scale": weights[2500] * data.lower.mean()}


def from_source(factor):
    return eval("lambda data: {'scale': FACTOR * data.lower.mean()}", {"FACTOR": factor})


@pytest.mark.parametrize(
    "make",
    [
        Shrunk,
        lambda k: Shrunk(k).estimate,
        lambda k: lambda data, *, factor=k: {"scale": factor * data.lower.mean()},
        lambda k: functools.partial(weighted, weights=np.where(np.arange(5000) == 2500, k, 1.0)),
        lambda k: (lambda d: {"scale": 2 + d.units}, lambda d: {"scale": 2 * d.units})[k - 1],
        from_source,
    ],
)
def test_a_checkpoint_tells_estimators_apart(make, tmp_path, monkeypatch):
    first = run(make(1), checkpoint=tmp_path / "a")
    monkeypatch.setattr("jaxrel.studies.running.run_chunk", lambda *_: pytest.fail("ran again"))
    np.testing.assert_equal(run(make(1), checkpoint=tmp_path / "a").estimates, first.estimates)
    with pytest.raises(DataError, match="differs in methods"):
        run(make(2), checkpoint=tmp_path / "a")


def test_a_checkpoint_tells_the_bases_of_renamed_models_apart(tmp_path):
    def renamed(k):
        base = jaxrel.Family("own", lambda t, scale: -k * t / scale, {"scale": "positive"})
        return jaxrel.Reparameterized(base, {"scale": "positive"}, to_base=dict, from_base=dict)

    run(Shrunk(1), model=renamed(1), checkpoint=tmp_path / "a")
    with pytest.raises(DataError, match="differs in model or methods"):
        run(Shrunk(1), model=renamed(2), checkpoint=tmp_path / "a")


def test_an_estimator_that_counts_its_calls_resumes(tmp_path):
    calls = [0]

    def counted(data):
        calls[0] += 1
        return {"scale": 1.0}

    for _ in range(2):
        run(counted, checkpoint=tmp_path / "a")
    assert calls == [8]


@pytest.mark.slow
def test_an_edit_to_a_module_that_is_imported_late_is_seen_by_a_new_process(tmp_path):
    (tmp_path / "run.py").write_text(
        "import jaxrel\n"
        "def own(data):\n"
        "    from formulas import scale\n"
        "    return {'scale': scale(data)}\n"
        "plan = jaxrel.schemes.Complete(5)\n"
        "jaxrel.study('exponential', {'scale': 2}, plan, [own], 8, checkpoint='c.sqlite')"
    )
    runs = []
    for body in ("sum()", "sum()  # a comment", "mean()"):
        (tmp_path / "formulas.py").write_text(f"def scale(data):\n    return data.lower.{body}")
        runs.append(python("-B", "run.py", cwd=tmp_path))
    assert [x.returncode for x in runs] == [0, 0, 1]
    assert "differs in methods: on replicate 0 of cell 0, own now gives" in runs[2].stderr


def test_an_edit_that_no_stored_replicate_reaches_is_seen_in_the_source(tmp_path):
    def before(data):
        return {"scale": 1.0 if data.units < 99 else 2.0}

    def after(data):
        return {"scale": 1.0 if data.units < 99 else 3.0}

    run(before, checkpoint=tmp_path / "a")
    with pytest.raises(DataError, match=r"differs in methods\. "):
        run(after, checkpoint=tmp_path / "a")


def test_a_change_that_shows_only_in_the_largest_estimate_is_seen(tmp_path):
    def capped(most):
        return lambda data: {"scale": min(data.lower.mean(), most)}

    found = run(capped(99), checkpoint=tmp_path / "a", replicates=300).estimates["own"]["scale"]
    with pytest.raises(DataError, match=f"on replicate {found.argmax()} "):
        run(capped(np.sort(found)[-2]), checkpoint=tmp_path / "a", replicates=300)


def test_an_estimator_that_is_not_repeatable_resumes_with_a_warning(tmp_path):
    def noisy(data, random=np.random.default_rng(0)):  # noqa: B008
        return {"scale": 1 + random.random()}

    first = run(noisy, checkpoint=tmp_path / "a")
    with pytest.warns(jaxrel.DataWarning, match="other results each time"):
        np.testing.assert_equal(run(noisy, checkpoint=tmp_path / "a").estimates, first.estimates)


def total_over_failures(data):
    return {"scale": data.count @ data.lower / data.failures}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_checkpoints_of_users_code_open_and_notice_a_change(version, tmp_path, monkeypatch):
    """These files are never regenerated: every release must open them."""
    path, power = shutil.copy(STORED / f"checkpoint-{version}-own.sqlite", tmp_path), 1
    own = jaxrel.Family("own", lambda t, scale: -((t / scale) ** power), {"scale": "positive"})

    def resumed(estimator):
        methods = {"newton": "newton", "own": estimator}
        return jaxrel.study(own, {"scale": 1}, schemes.TypeII(6, 4), methods, 6, checkpoint=path)

    monkeypatch.setattr("jaxrel.studies.running.run_chunk", lambda *_: pytest.fail("ran again"))
    found = resumed(total_over_failures).estimates
    np.testing.assert_allclose(found["newton"]["scale"], found["own"]["scale"])
    with pytest.raises(DataError, match="methods"):
        resumed(Shrunk(1))
    power = 2
    with pytest.raises(DataError, match="differs in model: on replicate 0"):
        resumed(total_over_failures)


def spoils_its_data(data):
    data.lower[:] = 7
    data.upper = data.lower = 2 * data.lower
    return {"scale": 1.0}


def test_each_estimator_has_its_own_data():
    bare = jaxrel.LogLikelihood(
        lambda p, d: -jnp.log(p["scale"]) - d.lower / p["scale"],
        {"scale": "positive"},
        simulate=lambda p, n, rng: jaxrel.LifeData.complete(rng.exponential(p["scale"], n)),
    )
    for model in ("exponential", bare):
        result = run(None, model=model, methods=[spoils_its_data, total_over_failures, "newton"])
        assert (result.estimates["spoils_its_data"]["scale"] == 1).all()
        means = [result.data(i).lower.mean() for i in range(4)]
        for name in ("total_over_failures", "newton"):
            np.testing.assert_allclose(result.estimates[name]["scale"], means)


@pytest.mark.slow
def test_a_study_of_a_family_with_several_maxima_gives_the_estimates_of_single_fits():
    def log_cauchy(t, scale):
        return jnp.log(jnp.arctan2(0.05, jnp.log(t / scale)) / jnp.pi)

    model = jaxrel.Family("log-Cauchy", log_cauchy, {"scale": "positive"})
    result = run("newton", model=model, scheme=schemes.TypeI(3, 1000.0), replicates=60)
    singles = [jaxrel.fit(result.data(i), model).params["scale"] for i in range(60)]
    np.testing.assert_allclose(result.estimates["own"]["scale"], singles, rtol=1e-9)


def test_the_stored_checkpoint_of_format_2_opens(tmp_path, monkeypatch):
    """This file is never regenerated: every release must open it."""
    path = shutil.copy(STORED / "checkpoint-2.sqlite", tmp_path)
    fresh = run("newton").estimates["own"]["scale"]
    monkeypatch.setattr("jaxrel.studies.running.run_chunk", lambda *_: pytest.fail("ran again"))
    np.testing.assert_allclose(run("newton", checkpoint=path).estimates["own"]["scale"], fresh)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM study",
        "UPDATE study SET design = '{'",
        "UPDATE study SET chunk_sizes = '[0]'",
        "UPDATE study SET chunk_sizes = '[3]'",
        "UPDATE chunks SET arrays = substr(arrays, 1, 500)",
        "UPDATE chunks SET errors = '5'",
        "UPDATE chunks SET first = 1",
        "UPDATE chunks SET cell = 7",
    ],
)
def test_a_damaged_checkpoint(damage, tmp_path):
    path = shutil.copy(STORED / "checkpoint-2.sqlite", tmp_path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(damage)
    with pytest.raises(DataError, match="is damaged"):
        run("newton", checkpoint=path)


def test_namesakes_in_a_spec_each_import_their_own_sibling(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for k, folder in enumerate("ab", 1):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "sibling.py").write_text(f"def value(): return {k}")
        (tmp_path / folder / "own.py").write_text(
            "import sibling\ndef est(data): return {'scale': sibling.value()}"
        )
    (tmp_path / "spec.toml").write_text(SPEC + 'methods = ["a/own.py:est", "b/own.py:est"]')
    methods = read_spec(str(tmp_path / "spec.toml"))["methods"]
    sent = cloudpickle.loads(cloudpickle.dumps(methods))
    found = {name: method(None)["scale"] for name, method in sent.items()}
    assert found == {"a/own.py:est": 1, "b/own.py:est": 2}


def test_an_output_that_fails_loses_no_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own.py").write_text(
        "import os\ndef est(data):\n os.makedirs('t.csv', exist_ok=True)\n return {'scale': 3}"
    )
    (tmp_path / "spec.toml").write_text(SPEC + 'methods = "own.py:est"\nreplicates = 4')
    early = CliRunner().invoke(app, f"study spec.toml --csv {'x' * 300}", catch_exceptions=False)
    assert (early.exit_code, (tmp_path / "t.csv").exists()) == (2, False)
    late = CliRunner().invoke(app, "study spec.toml --csv t.csv --latex t.tex --json")
    printed = strict_loads(late.stdout)
    assert (late.exit_code, printed["rows"][0]["bias"]) == (2, 2)
    assert "cannot write t.csv" in printed["error"]
    assert (tmp_path / "t.tex").exists()


def test_a_closed_executor():
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(DataError, match="is closed"):
        run("newton", executor=executor)


def test_a_scheduler_that_closes_during_the_study():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        submit = executor.submit
        executor.submit = lambda *job: (submit(*job), client.close())[0]
        with pytest.raises(DataError, match="is closed"):
            run("newton", executor=executor)


def test_sizes_as_an_array():
    assert run(Shrunk(1), sizes=np.array([5, 5])).estimates["own"]["scale"].shape == (2, 4)


@pytest.mark.parametrize("options", [{"replicates": 10**12}, {"sizes": [10**12]}])
def test_limits_are_stated(options):
    with pytest.raises(DataError, match="the limit is 100,000,000"):
        run("newton", **options)


def test_units_that_are_only_counted_have_no_limit():
    assert schemes.TypeII(10**12, 3).n == 10**12
