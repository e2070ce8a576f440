"""Reading, in stages: bytes, Arrow chunks, the columns' roles, and batches of forecasts. `log.py` runs them."""
