"""The look of the figures, and the diagram of a system."""

import re
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import Image, display
from matplotlib.patches import Circle, Ellipse, FancyBboxPatch
from matplotlib.ticker import MaxNLocator

from analysis.compendium.notebook import captions, pictures
from analysis.compendium.notebook.tables import say

WIDTH = 7.2  # inches
# An axis whose label starts so counts things, and gets no tick such as 2.5.
COUNTS = re.compile(r"(customers|callers|busy servers|servers|agents|threshold|level|number of)\b")
STYLE: Any = {
    # Okabe and Ito's colours, which readers with colour blindness can tell apart
    "axes.prop_cycle": plt.cycler(
        color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "font.size": 10.5,
    "legend.frameon": False,
    "lines.markersize": 4,
    # whatever the reader's matplotlibrc says
    "figure.facecolor": "white",
    "text.parse_math": True,
    "text.usetex": False,
}


def panels(count: int, columns: int = 2, height: float = 2.9, **shared: Any) -> Any:
    """The axes of a figure with so many panels, each row of them `height` inches high."""
    plt.rcParams.update(STYLE)
    columns = min(columns, count)
    rows = -(-count // columns)
    _, axes = plt.subplots(rows, columns, figsize=(WIDTH, height * rows), squeeze=False, **shared)
    for spare in axes.flat[count:]:
        spare.remove()
    return list(axes.flat[:count])


def axes(height: float = 3.3) -> Any:
    """The axes of a figure with one panel."""
    return panels(1, height=height)[0]


def legend(columns: int = 4) -> None:
    """One legend above all panels, with each label once."""
    figure: Any = plt.gcf()
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def show(name: str, caption: str, alt: str = "") -> None:
    """Show the current figure and its caption. A rerun saves it under `name`.

    `alt` tells a reader who cannot see the figure what it shows.
    """
    for panel in plt.gcf().axes:
        for axis in (panel.xaxis, panel.yaxis):
            counts = COUNTS.match(axis.get_label_text())
            if counts and isinstance(locator := axis.get_major_locator(), MaxNLocator):
                locator.set_params(integer=True, min_n_ticks=1)
    known = {"figure": name, "drawn": pictures.digest(plt.gcf())} | ({"alt": alt} if alt else {})
    png = pictures.png(plt.gcf())
    plt.close()
    display(Image(png), metadata=known)
    say(captions.caption("figure", name, caption))


def diagram(arrivals: str, service: str, servers: int, retrial: str, **exits: str) -> None:
    """Draw a retrial queue. `exits` labels any of: repeat, orbit (feedback), abandon."""
    ax = axes(3.0)
    ax.set(xlim=(0, 12), ylim=(0, 5), aspect="equal")
    ax.axis("off")

    def arrow(
        start: Any, end: Any, label: str, at: Any, bend: float = 0, ha: str = "center"
    ) -> None:
        style = {"arrowstyle": "-|>", "color": "0.25", "connectionstyle": f"arc3,rad={bend}"}
        ax.annotate("", end, start, arrowprops=style)
        ax.text(*at, label, ha=ha, va="center")

    ax.add_patch(FancyBboxPatch((4.3, 0.9), 3.4, 1.2, "round,pad=0.1", fc="#E3F0F8", ec="C0"))
    seats = min(servers, 5)
    for k in range(seats):
        x = 6 + 0.62 * (k - (seats - 1) / 2)
        if servers > 5 and k == 3:
            ax.text(x, 1.7, "…", ha="center", va="center")
        else:
            ax.add_patch(Circle((x, 1.7), 0.23, color="C0"))
    ax.text(6, 1.1, f"{servers} server{'s' * (servers > 1)}, {service}", ha="center", va="center")
    ax.add_patch(Ellipse((6, 4.2), 3, 1.1, fc="#FBE9DD", ec="C1"))
    ax.text(6, 4.2, "orbit", ha="center", va="center")
    arrow((0.2, 1.5), (4.2, 1.5), arrivals, (2, 1.0))
    arrow((3.3, 1.5), (4.5, 4.1), "all busy", (3.1, 3.2), -0.3, "right")
    arrow((5.3, 3.7), (5.3, 2.2), retrial, (5.45, 2.95), ha="left")
    arrow((7.8, 1.5), (11.8, 1.5), "served", (10.7, 1.15))
    if "repeat" in exits:
        arrow((9, 1.5), (7.2, 0.8), exits["repeat"], (8.9, 0.55), -0.7, "left")
    if "orbit" in exits:
        arrow((9, 1.5), (7.5, 4.1), exits["orbit"], (9.1, 3.2), 0.3, "left")
    if "abandon" in exits:
        arrow((7.5, 4.2), (11.8, 4.2), exits["abandon"], (9.7, 4.55))
    ways = {"repeat": "back to the servers", "orbit": "to the orbit", "abandon": "out of the orbit"}
    further = "".join(f" A further arrow leads {ways[name]}." for name in exits)
    show(
        "system",
        "The system. An attempt that finds every server busy goes back to the orbit.",
        alt="A diagram. Arrivals come from the left to a box of servers, and leave to the right. "
        f"One arrow leads up to an oval, the orbit, and one back down to the servers.{further}",
    )
