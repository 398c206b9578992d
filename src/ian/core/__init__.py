"""The algorithm, on arrays alone. Internal: the public entry for arrays is `ian.IAN`."""
