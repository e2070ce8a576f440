"""What a forecast is and what it loses: a scoring rule for each kind of cell. Knows arrays only."""
