"""What the charts have in common. The colours are Okabe and Ito's, which suit colour-blind readers."""

from typing import Any

from matplotlib.axes import Axes

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#8C8C8C"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
SETTINGS: Any = {
    "text.parse_math": False,  # an expert may be called $5 to $10
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "esp",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def shorten(text: str, width: int = 44) -> str:
    """Makes text fit for a label. Control characters become spaces, and long text loses its middle."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) <= width:
        return text
    start_length = width // 2
    end_length = (width - 1) // 2
    return text[:start_length] + "…" + text[-end_length:]


def add_legend(axes: Axes, title: str | None = None) -> None:
    """Puts the legend to the right of the chart, where it hides nothing."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=title)
