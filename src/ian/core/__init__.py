"""The algorithm, on arrays alone. Internal: the public entry for arrays is `ian.IAN`.

Start at `pipeline/stages.py`, which goes through the four stages: `representation`, `candidates`,
`paper` and `weights`. Each folder's `__init__` says what it is for.
"""
