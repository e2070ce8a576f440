"""A report as a picture, drawn with matplotlib."""
