"""A module per model, named as the model is. Each is imported only when it is asked for.

In their docstrings, x are the weights before a row, v the posterior after it, and w the prior weights. There are
n rows, k experts and m segments, t counts the rows scored so far, and bounds are in bits under uniform w.
"The paper" is Koolen and de Rooij, *Combining Expert Advice Efficiently* (2008).
"""
