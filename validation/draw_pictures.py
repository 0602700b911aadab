"""Draw the manual's pictures into docs/pictures."""

from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxrel
from jaxrel_validation.bayes import derived, setting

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


def chains(figure: Figure) -> None:
    """The suite's Weibull sampler, and its twin that has lost a Jacobian."""
    given = setting.sample(), setting.weibull(), setting.priors()
    exact = [jaxrel.bayes_estimate(*given, name).value for name in ("shape", "rate")]
    grid = dict(
        zip(("shape", "rate"), np.meshgrid(np.linspace(0.4, 3.3, 90), np.linspace(0.2, 3.1, 90)))
    )
    heights = jax.vmap(jax.vmap(lambda p: jaxrel.log_likelihood(given[1], p, given[0])))(grid)
    heights = np.asarray(heights + sum(given[2][name].log_prob(x) for name, x in grid.items()))
    ranked = np.sort(np.exp(heights).ravel())
    levels = np.log(ranked[np.searchsorted(ranked.cumsum() / ranked.sum(), [0.01, 0.1, 0.5])])
    steps = {"right": derived.sweep, "with the Jacobian lost": derived.lost_jacobian}
    for ax, (title, step) in zip(figure.subplots(1, 2, sharey=True), steps.items()):
        keys, start = jax.random.split(jax.random.key(0), 20_000), {"shape": 1.0, "rate": 1.0}
        chain = jax.lax.scan(lambda p, key: (step(p, given[0], key),) * 2, start, keys)[1]  # noqa: B023
        ax.plot(
            chain["shape"][::10],
            chain["rate"][::10],
            ".",
            markersize=2,
            alpha=0.5,
            label="every tenth draw",
        )
        ax.contour(*grid.values(), heights, levels, colors="k", linewidths=0.8, linestyles="-")
        ax.plot([], [], "k", linewidth=0.8, label="exact 50, 90 and 99%")
        ax.plot(*exact, "k+", markersize=13, label="exact mean")
        ax.plot(
            chain["shape"].mean(),
            chain["rate"].mean(),
            "o",
            color="C3",
            markersize=5,
            label="chain's mean",
        )
        ax.set(title=title, xlabel="shape", ylabel="rate", xlim=(0.4, 3.3), ylim=(0.2, 3.1))
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def crosscheck(figure: Figure) -> None:
    """The fans' probability plot, and each method's way to their MLE."""
    fans = jaxrel.example("diesel_fan")
    report = jaxrel.crosscheck(fans, "weibull")
    left, right = figure.subplots(1, 2)
    jaxrel.plot.probability(jaxrel.fit(fans, "weibull"), left)
    jaxrel.plot.convergence(report, right).legend(loc="center left", bbox_to_anchor=(1, 0.5))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw, height in [(rows, 2.6), (survival, 3.8), (life_stress, 3.8)]:
        figure, axes = plt.subplots(figsize=(6.8, height), layout="constrained")
        draw(axes)
        figure.savefig(FOLDER / f"{draw.__name__.replace('_', '-')}.png", dpi=90)
    with jax.enable_x64():
        chains(figure := plt.figure(figsize=(7.6, 4.0), layout="constrained"))
    figure.savefig(FOLDER / "chains.png", dpi=90)
    crosscheck(figure := plt.figure(figsize=(10.0, 3.7), layout="constrained"))
    figure.savefig(FOLDER / "crosscheck.png", dpi=90)
