"""A report for a person to read on a terminal."""
