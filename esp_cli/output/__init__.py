"""Writing a report: as data to a file or a pipe, or for a person to read."""
