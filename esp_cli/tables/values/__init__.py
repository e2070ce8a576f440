"""One column's cells: numbers, text, dates, and the groups that they form."""
