"""Whether an analysis should look under the noise, and what to say where it cannot."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from ..clock import Clock
from ..execution import Progress
from ..manifold import Manifold
from ..spaces import Space
from ..validation import checks, messages
from .links import relinked
from .survey import Survey


class Noise:
    """The answer to a `denoise` argument, for one set of cells.

    `suspected` stands in for a look at the cells, where they are not at hand.
    """

    def __init__(
        self,
        space: Space | None,
        denoise: Any,
        seed: int,
        progress: Progress,
        suspected: bool = False,
        clock: Clock | None = None,
    ) -> None:
        if not isinstance(denoise, bool | np.bool_):
            checks.one_of("denoise", denoise, ["auto", True, False])
        self._space, self._asked, self._seed = space, denoise, seed
        self._progress, self._suspected, self._clock = progress, suspected, clock
        self._obstacle = ""
        if space is None:
            self._obstacle = "the graph's input is gone, or its metric could not be stored"
        elif not space.complete:
            self._obstacle = "the graph was built from a sparse matrix of distances"

    @classmethod
    def of(cls, manifold: Manifold, denoise: Any, progress: Progress) -> Self:
        """Look at the cells of a graph. A horizon that limits the degrees is a sign of noise."""
        settings = manifold.settings
        denoise = False if settings.paper and str(denoise) == "auto" else denoise
        return cls(
            manifold.space, denoise, settings.seed, progress, settings.limited, manifold.clock
        )

    @cached_property
    def survey(self) -> Survey:
        """The first look at the cells."""
        assert self._space is not None
        self._progress.advance("looking for noise", 0)
        return Survey(self._space, self._seed, self._clock)

    @cached_property
    def removed(self) -> bool:
        """Whether the analysis runs on denoised cells."""
        if self._obstacle or not self._asked:
            return False
        # A clock has a window only if its rows share noise.
        looking = self._asked == "auto" and self._clock is None
        return self.survey.noisy if looking else self.survey.possible

    @property
    def surveyed(self) -> bool:
        """Whether the analysis may look at patches of the cells."""
        return not self._obstacle and bool(self._asked) and self.survey.possible

    @property
    def unsure(self) -> bool:
        """Whether `"auto"` found noise, but mostly no clear border between it and the signal."""
        return self.removed and self._asked == "auto" and bool(self.survey.probed.sure.mean() < 0.5)

    @cached_property
    def remains(self) -> bool:
        """Whether it runs on noisy cells, as far as can be told without loading them for that."""
        if self._obstacle:
            return self._suspected or (self._asked != "auto" and bool(self._asked))
        if not self._asked and self._space is not None and not self._space.in_memory:
            return self._suspected
        return not self.removed and (self._clock is not None or self.survey.noisy)

    def note(self, harm: str, more: str = "") -> None:
        """Warn, if noise remains, of the `harm` that it does."""
        if not self.remains:
            return
        remedy = "Use `ian.tl.ncd`, `geodesic` or `isomap` with `denoise=True` to remove it."
        if self._obstacle:
            remedy = (
                f"It cannot be removed, as {self._obstacle}. Run `ian.pp.neighbors` on "
                "coordinates with a named metric, such as with `use_rep='X_pca'`."
            )
        sure = "may be" if self._obstacle else "are"
        messages.warn(f"These cells {sure} noisy, and noise {harm}. {remedy} {more}".strip())

    def under(self, manifold: Manifold) -> Manifold:
        """Return the manifold to measure lengths on: that of the denoised cells, if `removed`."""
        if not self.removed:
            if self._asked:
                self.note("inflates every length along the graph")
            return manifold
        denoised = self.survey.denoise(self._progress)
        if (flat := denoised.flat).mean() > 0.5:
            messages.warn(
                f"No structure stands above the noise around "
                f"{messages.cells(int(flat[manifold.owner].sum()))}, so the distances among "
                "those mean little. `ian.tl.ncd` marks them."
            )
        self._progress.advance("linking the denoised cells", 0)
        return relinked(manifold, denoised)
