"""A module per command, each from a log to a table, and what they share."""
