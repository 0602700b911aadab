"""Saved fits. The files in stored/ are never regenerated: every release must open them."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxrel
from helpers import LOMAX, STORED, strict_loads
from jaxrel import DataError, LifeData
from jaxrel_validation import matrix

FITS = {
    "plain": lambda: jaxrel.fit(jaxrel.example("diesel_fan"), jaxrel.Weibull(shape=1.5)),
    "boundary": lambda: jaxrel.fit(jaxrel.example("diesel_fan"), "exponential2"),
    "zero-failure": lambda: jaxrel.fit(jaxrel.example("engine"), "exponential", "em"),
    "accelerated": lambda: jaxrel.fit(
        jaxrel.example("motor_insulation"),
        jaxrel.Accelerated("lognormal", {"temperature_c": "arrhenius"}),
    ),
    "levels": lambda: jaxrel.fit(
        matrix.data_for("levels", "type-II"), matrix.MODELS["levels-shared"], "mcem"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_loads_back_whole(name, tmp_path):
    before = FITS[name]()
    before.save(tmp_path / "fit.json")
    assert strict_loads((tmp_path / "fit.json").read_text())["format"] == 1
    after = jaxrel.load(tmp_path / "fit.json")
    np.testing.assert_equal(vars(after), vars(before))
    assert (after.data.source, after.data.pseudo_failures) == (
        before.data.source,
        before.data.pseudo_failures,
    )


@pytest.mark.parametrize("path", sorted(STORED.glob("fit-*.json")), ids=lambda path: path.name)
def test_stored_fits_open(path):
    fit, saved = jaxrel.load(path), json.loads(path.read_text())
    assert (fit.params, fit.model.name) == (saved["params"], saved["model"])
    assert fit.data.count.tolist() == saved["data"]["count"]
    assert jaxrel.log_likelihood(fit.model, fit.params, fit.data) == pytest.approx(saved["loglik"])


def test_a_users_model_is_given_again(tmp_path):
    before = jaxrel.fit(LifeData.complete([1, 2, 30]), LOMAX.fix(alpha=2))
    before.save(tmp_path / "fit.json")
    with pytest.raises(DataError, match="your own model 'lomax'"):
        jaxrel.load(tmp_path / "fit.json")
    assert jaxrel.load(tmp_path / "fit.json", LOMAX).model == before.model


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not JSON"),
        ("[]", "no format"),
        ('{"format": 9}', "Upgrade"),
        ('{"format": 1}', "whole"),
    ],
)
def test_bad_files(content, message, tmp_path):
    (tmp_path / "fit.json").write_text(content)
    with pytest.raises(DataError, match=message):
        jaxrel.load(tmp_path / "fit.json")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path, fit = tmp_path / "fit.json", FITS["plain"]()
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(DataError, match="No space"):
        fit.save(path)
    assert list(map(Path.read_text, tmp_path.iterdir())) == ["old"]


@pytest.mark.parametrize(
    "change",
    [
        {"loglik": "-136.2"},
        {"iterations": True},
        {"status": "fine"},
        {"message": 3},
        {"monte_carlo_error": "0.1"},
        {"covariance": [["1"]]},
        {"params": {"shape": "1.5", "scale": 1}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_value_of_the_wrong_type_is_refused(change, tmp_path):
    saved = json.loads((STORED / "fit-1-plain.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(saved | change))
    with pytest.raises(DataError, match="must be"):
        jaxrel.load(tmp_path / "fit.json")
