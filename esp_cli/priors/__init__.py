"""The models: each one's graph, MAP method and bound, and the specs that name and nest them."""
