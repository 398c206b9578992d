"""How long work says where it is. `core` itself prints nothing."""


class Progress:
    """Listens to a computation. This one does nothing with what it hears."""

    def stage(self, name: str) -> None:
        """Note that a stage begins."""

    def advance(self, task: str, share: float) -> None:
        """Note what share of a task is done."""

    def iteration(self, number: int, outliers: int) -> None:
        """Note an iteration of Algorithm 1, and the outliers that it has found."""
