"""The figures on the papers' pages are those that the suite computes."""

import re

import jax
import pytest

from helpers import ROOT
from jaxrel.runtime.numerics import float64
from jaxrel_validation import claims

CLAIMS = {claim.id: claim for claim in claims}
NUMBER = r"-?\d+(?:\.\d+)?"
PAGES = {
    "mixed-weibull": "mixed-weibull",
    "grouped-amle": "grouped",
    "incomplete-information": "incomplete",
}


def page(name):
    return (ROOT / "docs" / "papers" / f"{name}.md").read_text()


@float64
def computed(claim):
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        messages = " ".join(check.message for check in CLAIMS[claim].check().checks)
    return [float(x) for x in re.findall(NUMBER, messages)]


def rounds_to(value, text):
    return abs(value - float(text)) <= 0.505 * 10.0 ** -len(text.partition(".")[2])


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_errata_tables(name):
    table = re.search(r"^\| Formula \| Claim .*\n.*\n((?:\|.*\n)+)", page(name), re.MULTILINE)[1]
    for row in table.splitlines():
        claim, *figures = (cell.strip(" `") for cell in row.split("|")[2:5])
        values = computed(f"{PAGES[name]}/{claim}")
        assert len(values) == 2, row
        assert all(map(rounds_to, values, figures)), (row, values)


@pytest.mark.parametrize(
    ("name", "claim", "sentence"),
    [
        ("mixed-weibull", "algorithm/chebyshev-start:printed", "the root # instead of #"),
        ("mixed-weibull", "table-2:weights", "row 0 has #"),
        ("mixed-weibull", "s6-constant-stress:procedure", "median shapes are # and #"),
        ("incomplete-information", "control:hidden-as-survivors", "scale of # where the MLE is #"),
        ("incomplete-information", "control:hidden-as-survivors", "it gives # for #"),
        ("incomplete-information", "descent:printed", "converges in # to # steps"),
    ],
)
def test_figures_in_sentences(name, claim, sentence):
    figures = re.search(sentence.replace("#", f"({NUMBER})"), " ".join(page(name).split())).groups()
    values = computed(f"{PAGES[name]}/{claim}")
    for figure in figures:
        assert any(rounds_to(value, figure) for value in values), (figure, values)
