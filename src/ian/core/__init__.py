"""The algorithm, on arrays alone. Internal: the public entry for arrays is `ian.IAN`.

Start at `fit.py`, which is Algorithm 1 of the paper. Each folder's `__init__` says what it is for.
"""
