"""Signs that a log was not read as it was meant. A check warns or refuses, and never changes a result.

`check.py` has the protocol that the checks follow, and `registry.py` lists them.
"""
