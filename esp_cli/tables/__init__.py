"""Reading, in stages: bytes, Arrow batches, column roles, blocks of likelihoods. log.py runs them."""
