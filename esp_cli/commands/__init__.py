"""A module per command, each from a log to a report, and what they share."""
