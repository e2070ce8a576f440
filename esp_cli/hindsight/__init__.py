"""What needs a whole series: smoothing, decoding, oracles, regret bounds and standard errors."""
