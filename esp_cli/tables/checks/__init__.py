"""Signs that a log was not read as it was meant. Each one warns, and changes no result."""
