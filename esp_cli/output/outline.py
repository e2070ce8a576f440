"""Other names for what excerpt.py holds."""

from .excerpt import Excerpt, SeriesExcerpt

Part = SeriesExcerpt


class Outline(Excerpt):
    parts = Excerpt.shown_series
