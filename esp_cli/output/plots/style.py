"""What the charts have in common. The colours are Okabe and Ito's, which suit colour-blind readers."""

from typing import Any

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#8C8C8C"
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
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= width else text[: width // 2] + "…" + text[-((width - 1) // 2) :]
