"""A module per model, named as the model is. Each is imported only when it is asked for."""
