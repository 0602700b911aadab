"""Draw the manual's pictures into docs/pictures."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

import jaxrel

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def rows(ax: Axes) -> None:
    """What each kind of row says about one unit."""
    kinds = [
        ("failed at 30", 0, 30, 30),
        ("survived past 50", 0, 50, 80),
        ("failed by 20", 0, 0, 20),
        ("failed between 40 and 60", 0, 40, 60),
        ("entered at 25, failed at 65", 25, 65, 65),
    ]
    for y, (_, entry, lower, upper) in enumerate(kinds):
        (running,) = ax.plot([entry, lower], [y, y], color="C0", linewidth=2)
        if lower == upper:
            (failure,) = ax.plot(lower, y, "X", color="C3", markersize=9)
        else:
            span = ax.barh(y, upper - lower, 0.35, lower, color="C3", alpha=0.3)
    ax.set_yticks(range(len(kinds)), [kind[0] for kind in kinds])
    ax.set(xlim=(0, 80), ylim=(4.6, -0.6), xlabel="age")
    ax.spines[["top", "right"]].set_visible(False)
    labels = ["seen running", "failure", "fails somewhere here"]
    plt.figlegend([running, failure, span[0]], labels, loc="outside upper right", ncols=3)


def survival(ax: Axes) -> None:
    jaxrel.plot.survival(jaxrel.fit(jaxrel.example("diesel_fan"), "weibull"), ax)


def life_stress(ax: Axes) -> None:
    model = jaxrel.Accelerated("weibull", {"temperature_c": "arrhenius"})
    jaxrel.plot.life_stress(jaxrel.fit(jaxrel.example("motor_insulation"), model), ax)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw, height in [(rows, 2.6), (survival, 3.8), (life_stress, 3.8)]:
        figure, axes = plt.subplots(figsize=(6.8, height), layout="constrained")
        draw(axes)
        figure.savefig(FOLDER / f"{draw.__name__.replace('_', '-')}.png", dpi=90)
