"""What the solver learns from its steps so far: whether it has slowed, lost to a rival, or drifted."""

from interscan.arrays import Floats

# A run that stays near the optimum for more steps than this has coefficients that drift.
_FEW_STEPS = 6
# Gauss-Newton gets this many steps. It has slowed down once a step gains over this share of what the one before did.
_GAUSS_NEWTON_STEPS = 8
_SLOW_GAIN = 0.1
# After _PATIENCE steps, a run is given up if _OUTLOOK times its gain over the last _RECENT points would still leave it
# more than _BEHIND dispersions above its rival.
_PATIENCE = 60
_OUTLOOK = 25
_RECENT = 20
_BEHIND = 1e-4


class Progress:
    """The named coefficients and the deviance, at the start and after each step."""

    def __init__(self, named: Floats, deviance: float) -> None:
        self._named = [named]
        self._deviances = [deviance]
        # How many points there were before an unbroken run of steps near the optimum.
        self._near_from: int | None = None

    @property
    def steps(self) -> int:
        return len(self._named) - 1

    def add(self, named: Floats, deviance: float, is_near: bool) -> None:
        if not is_near:
            self._near_from = None
        elif self._near_from is None:
            self._near_from = len(self._named)
        self._named.append(named.copy())
        self._deviances.append(deviance)

    def has_slowed(self) -> bool:
        if self.steps < _GAUSS_NEWTON_STEPS:
            return False
        earlier, before, last = self._deviances[-3:]
        return before - last > _SLOW_GAIN * (earlier - before)

    def cannot_reach(self, rival: float, unit: float) -> bool:
        if self.steps < _PATIENCE:
            return False
        last = self._deviances[-1]
        return _OUTLOOK * (self._deviances[-_RECENT] - last) < last - rival - _BEHIND * unit

    def drift(self, converged: bool) -> Floats:
        """The move over the later half of the steps near the optimum, or of all steps if none was reached."""
        points = len(self._named)
        since = 0
        if converged:
            since = self._near_from or points
        earlier = self._named[-1]
        if points - since > _FEW_STEPS:
            earlier = self._named[(since + points) // 2]
        return self._named[-1] - earlier
