"""What the charts have in common. The colours are Okabe and Ito's, which suit colour-blind readers."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#8C8C8C"
LIGHT_GREY = "#BBBBBB"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#7F4F24")
_KEEPS_LABEL = "\u200b"  # Matplotlib leaves a label out of legends if it begins with an underscore.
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


def legend_label(name: str, width: int = 30) -> str:
    """A name from the log as an artist's label, which `add_legend` shows whatever it begins with."""
    label = shorten(name, width)
    return _KEEPS_LABEL + label if label.startswith("_") else label


def show_names(legend: Legend) -> None:
    """Undoes what `legend_label` did to get the names into the legend."""
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_KEEPS_LABEL))


def add_legend(axes: Axes, title: str | None = None) -> None:
    """Puts the legend, if anything has a label, to the right of the chart, where it hides nothing."""
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        show_names(axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=title))
