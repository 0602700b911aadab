"""What all pictures share."""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from jaxrel.data.life_data import LifeData


def or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
    ax.grid(alpha=0.25)
    return ax


def literal(text: object) -> str:
    """A user's text, escaped so that it is no mathtext and no legend hides it."""
    return str(text).replace("$", r"\$").replace("_", " _", int(str(text).startswith("_")))


def decimal_log_ticks(axis: Axis) -> None:
    """Ordinary numbers on a log axis, and enough of them where it spans little."""
    low, high = sorted(axis.get_view_interval())
    if high < 1e3 * low:
        axis.set_major_locator(MaxNLocator(6) if high < 8 * low else LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def with_unit(label: str, data: LifeData) -> str:
    return f"{label} ({literal(data._unit)})" if data._unit else label
