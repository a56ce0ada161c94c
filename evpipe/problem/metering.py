"""The windows over which a site's meter takes the means that a demand charge is paid on."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem.arrays import Floats, Ints


@dataclass(frozen=True)
class MeterWindows:
    """A window's mean is `drawn_kw` + Σ share · max(grid power, 0) over its pieces.

    A piece is the time that a window and a step have in common. Energy that is fed in goes to another register of the
    meter, so it lowers no mean.
    """

    window: Ints
    step: Ints
    share: Floats
    """These three have a value for each piece, in the order of time. `share` is its part of the window's length."""
    drawn_kw: Floats
    """For each window, what the time before its first piece adds to its mean."""

    def means_kw(self, grid_kw: Floats) -> Floats:
        import_kw = np.maximum(grid_kw[self.step], 0)
        return self.drawn_kw + np.bincount(self.window, self.share * import_kw, len(self.drawn_kw))

    @property
    def last_step(self) -> Ints:
        """For each window."""
        return self.step[np.diff(self.window, append=-1) != 0]

    def before(self, step: int) -> "MeterWindows":
        return self._only(self.step < step, self.drawn_kw)

    def after_following(self, grid_kw: Floats, step: int) -> "MeterWindows":
        """The windows that are not over at a step, with what `grid_kw` has drawn in them until then."""
        return self._only(self.step >= step, self.means_kw(grid_kw * (np.arange(len(grid_kw)) < step)))

    def _only(self, pieces: np.ndarray, drawn_kw: Floats) -> "MeterWindows":
        kept, window = np.unique(self.window[pieces], return_inverse=True)
        return MeterWindows(window, self.step[pieces], self.share[pieces], drawn_kw[kept])
