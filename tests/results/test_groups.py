"""Each row of `fit_each` is what `fit` gives for that group."""

import csv

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxrel
from helpers import fit_json
from jaxrel import DataError, DataWarning, NoMLEError
from jaxrel.cli import app
from jaxrel.display.spreadsheets import as_csv
from jaxrel.results import groups

SIZES = {"P10": 40, "P9": 3, "long": 1100, "tight": 64, "vast": 65, "wide": 300}


@pytest.fixture(scope="module")
def frame():
    random, parts = np.random.default_rng(5), []
    for part, n in SIZES.items():
        shape, scale = {"tight": (80, 1e-3), "vast": (0.4, 1e9)}.get(part, (1.5, 100))
        volts = random.choice([1.0, 2.0], n)
        time = scale * random.weibull(shape, n)
        failed = (random.random(n) < 0.7) | (np.arange(n) < 2)
        parts.append({"part": part, "time": time, "failed": 1 * failed, "volts": volts})
    parts.append({"part": "none", "time": [5.0, 9.0], "failed": 0, "volts": 1.0})
    parts.append({"part": "one", "time": [7.0], "failed": 1, "volts": 2.0})
    return pd.concat(map(pd.DataFrame, parts)).sample(frac=1, random_state=0)


CASES = {
    "weibull": ("weibull", {}),
    "one side": ("lognormal", {"level": 0.8, "side": "lower"}),
    "a known shape": (jaxrel.Weibull(shape=2), {}),
    "below zero": ("normal", {"side": "upper"}),
    "stresses": (jaxrel.Accelerated("weibull", {"volts": "power"}), {"stress": {"volts": 0.5}}),
    "one by one": ("generalized-exponential", {}),
    "profile": ("exponential", {"method": "profile"}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "options"), CASES.values(), ids=CASES)
@pytest.mark.filterwarnings("ignore::jaxrel.DataWarning")
def test_each_row_is_the_groups_own_fit(frame, model, options):
    table = jaxrel.fit_each(frame, model, by="part", **options)
    assert len(table) == 8 and (table.status == "no_mle").any()
    for row in table.to_dict("records"):
        own = frame[frame.part == row["part"]].drop(columns="part")
        assert (row["failures"], row["units"]) == (own.failed.sum(), len(own))
        assert row["survivors"] == len(own) - own.failed.sum()
        try:
            fit = jaxrel.fit(own, model)
        except NoMLEError as error:
            assert (row["status"], row["reason"]) == ("no_mle", str(error))
            assert np.isnan([row["loglik"], row["B10"], row["B10_lower"]]).all()
            continue
        life = fit.quantile(0.1, **options)
        right = fit.params | {f"{name}_se": x for name, x in fit.se.items()}
        right |= {"B10": life.value, "B10_lower": life.lower, "B10_upper": life.upper}
        assert {name: row[name] for name in right} == pytest.approx(right, rel=1e-6)
        assert (row["status"], row["loglik"]) == (fit.status, pytest.approx(fit.loglik))


def test_ordinary_groups_are_fitted_together(monkeypatch):
    """More than one stack of them, of intervals with counts."""
    random, part = np.random.default_rng(0), np.arange(1500).repeat(3)
    counts = random.integers(3, 9, 4500)
    data = jaxrel.LifeData(*np.tile([[0, 1, 2], [1, 2, np.inf]], 1500), counts, stress={"k": part})
    monkeypatch.setattr(groups, "fit", None)
    table = jaxrel.fit_each(data, "weibull", "k")
    # Two parameters fit two inspections exactly.
    cells = counts.reshape(-1, 3)
    hazards = -np.log(1 - cells.cumsum(axis=1)[:, :2] / cells.sum(axis=1)[:, None])
    np.testing.assert_allclose(table["shape"], np.log2(hazards[:, 1] / hazards[:, 0]), rtol=1e-9)


def test_a_groups_warning_is_its_reason(monkeypatch):
    def warning_fit(data, model):
        if len(data) == 3:
            jaxrel.errors.warn("beware")
        return jaxrel.fit(data, model)

    monkeypatch.setattr(groups, "fit", warning_fit)
    with pytest.warns(DataWarning, match="1 of 4 groups has a warning"):
        table = jaxrel.fit_each(jaxrel.example("insulating_fluid"), by="voltage", method="profile")
    assert table.reason.tolist() == ["beware", "", "", ""]


def test_a_frames_labels_keep_their_type():
    names = [2**60 + 1, 2**60]
    frame = pd.DataFrame({"shape": names * 2, "time": [1.0, 2.0, 3.0, 8.0]})
    table = jaxrel.fit_each(frame, "exponential", by="shape")
    assert table["shape"].tolist() == names[::-1] and table.scale.tolist() == pytest.approx([5, 2])
    assert jaxrel.fit_each(frame, by="shape").columns[0] == "shape (group)"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "name the column"),
        ({"by": "lot"}, "no column named 'lot'"),
        ({"by": "part", "level": 2}, "level"),
        ({"by": "part", "stress": {"volts": 1}}, "no stress named"),
        ({"by": "volts", "model": jaxrel.Accelerated("weibull", {"volts": "power"})}, "the groups"),
    ],
)
def test_bad_input(frame, arguments, cause):
    with pytest.raises(DataError, match=cause):
        jaxrel.fit_each(frame, **arguments)


@pytest.fixture
def parts(tmp_path):
    rows = [f"{part},{time},1" for part in ("007", "7", "10", "3.10") for time in (3, 8)]
    (path := tmp_path / "parts.csv").write_text("\n".join(["part,time,failed", *rows, "9,5,0"]))
    return path


def test_the_command(parts, tmp_path):
    found = fit_json(parts, "--each", "part", "--csv", tmp_path / "out.csv")
    names = ["3.10", "007", "7", "9", "10"]
    assert [row["part"] for row in found["groups"]] == names
    assert found["groups"][3]["B10"] is None and "no unit failed" in found["groups"][3]["reason"]
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["part"] for row in rows] == ["'3.10", "'007", "7", "9", "10"]
    assert float(rows[0]["B10"]) == found["groups"][0]["B10"] and rows[3]["B10"] == ""
    shown = CliRunner().invoke(app, ["fit", str(parts), "--each", "part"])
    assert shown.exit_code == 0 and "4 of 5 groups" in shown.stdout and "9: no unit" in shown.stdout


def test_the_column_of_groups_is_not_called_a_stress(parts):
    assert "stresses" not in CliRunner().invoke(app, ["fit", str(parts), "--each", "part"]).stdout


def test_one_id_in_two_groups_names_two_units(tmp_path):
    """Under minimal repair, an exponential's scale is the units' last ages over the failures."""
    rows = ["EU,1,3,1", "EU,1,9,1", "NA,1,12,1", "NA,1,38,1", "EU,2,2,1", "EU,2,8,0", "NA,2,30,0"]
    (path := tmp_path / "repairs.csv").write_text("\n".join(["area,machine,time,status", *rows]))
    found = fit_json(path, "--each", "area", "--id", "machine", "--model", "exponential")
    assert not found["warnings"]
    assert {x["area"]: x["scale"] for x in found["groups"]} == pytest.approx(
        {"EU": 17 / 3, "NA": 34}
    )


def test_each_group_has_a_table_of_counts_of_its_own(tmp_path):
    rows = ["a,10,9,2", "b,5,6,1", "a,20,7,3", "b,15,5,2"]
    (path := tmp_path / "readouts.csv").write_text("\n".join(["lot,hours,units,failed", *rows]))
    flags = ["--each", "lot", "--failures", "failed", "--at-risk", "units", "--table", "readout"]
    first, second = fit_json(path, *flags)["groups"]
    alone = jaxrel.fit(jaxrel.LifeData([0, 5, 15], [5, 15, np.inf], [1, 2, 3]))
    assert first["units"] == 9 and second["shape"] == pytest.approx(alone.params["shape"])


@pytest.mark.parametrize("flags", ["--each part --compare", "--each part --at 5", "--csv x.csv"])
def test_flags_that_would_do_nothing_are_refused(parts, flags):
    assert "--each" in fit_json(parts, *flags.split())["error"]


@pytest.mark.parametrize(
    "name", ["=1+1", " @x", "-A", "1E5", "3-4", "MAR1", "TRUE", "1" * 16, "'a"]
)
def test_a_name_that_a_spreadsheet_would_change_is_quoted(name):
    assert as_csv([{"k": name}, {"k": "A-12"}], "k").splitlines() == ["k", f"'{name}", "A-12"]


def test_a_refusal_says_what_to_do_instead(parts, frame):
    assert "a file of one group's rows" in fit_json(parts, "--each", "part", "--at", "5")["error"]
    with pytest.raises(DataError, match="'part' must hold names or numbers"):
        jaxrel.fit_each(frame.assign(part=[[1]] * len(frame)), by="part")
