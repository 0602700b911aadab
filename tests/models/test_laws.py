import numpy as np
import pytest

from jaxrel import LifeData
from jaxrel.models.laws import transformed, unit_doubts


def test_each_scale_of_temperature_gives_the_same_regressor():
    boiling = {"arrhenius": 100, "arrhenius-kelvin": 373.15, "arrhenius-fahrenheit": 212}
    for law, degrees in boiling.items():
        assert transformed(law, degrees) == pytest.approx(1 / (8.617333e-5 * 373.15))


@pytest.mark.parametrize(
    ("law", "header", "values", "meant", "strong"),
    [
        ("arrhenius", "temp", [80, 120], None, None),
        ("arrhenius", "temp", [225, 250], None, None),
        ("arrhenius", "temp", [73, 98], None, None),
        ("arrhenius", "temp_c", [350, 400], None, None),
        ("power", "kelvin", [350, 400], None, None),
        ("arrhenius-kelvin", "temp", [350, 400], None, None),
        ("arrhenius", "temp", [351, 400], "arrhenius-kelvin", False),
        ("arrhenius", "temp", [233, 298], "arrhenius-kelvin", False),
        ("arrhenius", "temp", [231.15, 300.15], "arrhenius-kelvin", False),
        ("arrhenius", "TempK", [350, 400], "arrhenius-kelvin", True),
        ("arrhenius", "kelvin", [80, 120], "arrhenius-kelvin", False),
        ("arrhenius", "temp (F)", [80, 120], "arrhenius-fahrenheit", True),
        ("arrhenius-kelvin", "celsius", [350, 400], "arrhenius-celsius", True),
        ("arrhenius-kelvin", "temp", [80, 120], "arrhenius", False),
    ],
)
def test_a_header_or_values_that_speak_against_the_unit(law, header, values, meant, strong):
    data = LifeData([1, 2], [1, 2], stress={header: np.array(values, float)})
    found = [(x.laws[0], x.strong) for x in unit_doubts({header: law}, data).values()]
    assert found == [(meant, strong)] * bool(meant)
