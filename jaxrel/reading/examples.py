"""Published data sets that ship with the package, each with its credit."""

from pathlib import Path

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading import read

_R_SURVIVAL = "as distributed in the R package survival 3.5-3 (LGPL >= 2)"
_SURPYVAL = "as distributed in surpyval 0.30 (MIT)"
_NELSON = "Nelson (1982), Applied Life Data Analysis"

CREDITS = {
    "ball_bearings": "Ball bearings, million revolutions. Lieblein and Zelen (1956), J. Res. Nat. "
    f"Bur. Standards 57, 273-315, {_SURPYVAL}.",
    "diesel_fan": f"Diesel generator fans, hours. {_NELSON}, p. 318, {_R_SURVIVAL}.",
    "engine": "Engines without a failure, seconds. Ji and Huang, Estimation of parameter based on "
    "zero-failure data via EM algorithm, section 4.",
    "ic_lfp": f"Integrated circuits, hours. Meeker (1987), Technometrics 29, 51-65, {_SURPYVAL}.",
    "insulating_fluid": f"Insulating fluid by voltage, minutes. {_NELSON}, {_R_SURVIVAL}.",
    "motor_insulation": "Motor insulation by temperature, hours. Nelson and Hahn (1972), "
    f"Technometrics 14, 247-269, {_R_SURVIVAL}.",
    "turbine_cracks": f"Cracks in turbine parts, days. {_NELSON}, p. 415, {_R_SURVIVAL}.",
}


def example(name: str) -> LifeData:
    """A bundled data set; its `source` gives the credit.

    "engine" has no failures, and comes with the half pseudo-failure that its paper adds.

    Args:
        name: "ball_bearings", "diesel_fan", "engine", "ic_lfp", "insulating_fluid",
            "motor_insulation" or "turbine_cracks".

    Returns:
        The data.

    Example:
        ```python
        fans = jaxrel.example("diesel_fan")
        ```
    """
    if name not in CREDITS:
        raise DataError(f"no example named {name!r}; there are {', '.join(CREDITS)}")
    data = read(Path(__file__).with_name("bundled") / f"{name}.csv")
    if name == "engine":
        data = LifeData.zero_failure(data.lower, data.count)
    data.source, data._unit = CREDITS[name], CREDITS[name].split(".")[0].rpartition(", ")[2]
    return data
