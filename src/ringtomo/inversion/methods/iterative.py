"""The iterative method: the statistical model's own picture, which needs no training."""

from dataclasses import dataclass

import numpy as np

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion import constants
from ringtomo.inversion.constants import NormalPrior
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_operator_for
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.nuisance import DELAY
from ringtomo.inversion.statistical.state import Assumptions, Step
from ringtomo.inversion.statistical.uncertainty import heavy_tailed_half_widths
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.progress import progress_bar


@dataclass(frozen=True)
class Iterative(Method):
    """Bent-ray inversion that tunes itself on the picks.

    Attributes:
        prior: "edges" keeps boundaries sharp, and "smooth" blurs them.
        delay: whether the picks hold a delay; None leaves that to them. With "known", the common
            one has been taken off already, and with "shots", no shot's time zero is known.
        anisotropy: whether there is any; None leaves that to the picks.
        progress: whether to show the steps on standard error.
    """

    prior: str = "edges"
    delay: bool | str | None = None
    anisotropy: bool | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, ("edges", "smooth"))
        if not isinstance(self.anisotropy, bool | None):
            raise InputError(
                f"anisotropy is {self.anisotropy!r}; use true or false, or leave it to be decided."
            )

    @property
    def assumptions(self) -> Assumptions:
        """The options as `Assumptions`: which edges, delays and anisotropy the fit allows for."""
        delays: tuple[NormalPrior, ...] | None
        if self.delay is None:
            delays = None
        elif self.delay is True:
            delays = (constants.FREE_DELAY_PRIOR, *constants.DELAY_PRIORS[1:])
        else:
            delays = (NormalPrior(chance=1),)  # exactly zero
        return Assumptions(
            keeps_edges=self.prior == "edges",
            delays=delays,
            statics="shots" if self.delay == "shots" else self.delay is not False,
            anisotropy=self.anisotropy,
        )

    def __call__(self, measurement: Measurement) -> Estimate:
        """Fit the statistical model to a ``measurement``, and return its `Estimate`."""
        inversion = Inversion(forward_operator_for(measurement), self.assumptions)
        _, last = self.fit(inversion)
        return estimate_from_step(inversion, last)

    def fit(
        self, inversion: Inversion, n_steps: int = constants.GAUSS_NEWTON_STEPS
    ) -> tuple[Step, Step]:
        """Take ``n_steps`` Gauss-Newton steps of an ``inversion``; return the first and the last.

        Each is a `Step`, which holds the unknowns, the weighted picks and the posterior. The
        inversion may add a few steps for fine detail.
        """
        steps = inversion.steps(n_steps)
        first = last = next(steps)
        # The steps between are dropped as they come, since their rays take much memory.
        for step in progress_bar(steps, "Inverting", self.progress, unit=" steps"):
            last = step
        return first, last


def estimate_from_step(inversion: Inversion, step: Step, with_interval: bool = True) -> Estimate:
    """Return the `Estimate` at one step of an inversion: its medium, delays and predicted times.

    The picture, its 90% interval and the predictions hold every term at its best value. A delay or
    anisotropy is *reported* only where it is likelier to be there than not.

    Args:
        inversion: the statistical model.
        step: one of its Gauss-Newton steps.
        with_interval: if false, the bounds equal the picture. That saves time where a net's
            interval will replace them.
    """
    nuisance_model, state, forward = inversion.nuisance_model, step.state, inversion.forward
    picture, *bounds = maps_from_step(inversion, step, with_interval)

    delay_hypotheses = nuisance_model.hypotheses_with(DELAY)
    delay = state.nuisance[DELAY]
    has_delay = (
        step.posterior.chance(delay_hypotheses) > 0.5
        and abs(delay) > step.hyperparameters.noise / 2
    )
    grain = None
    if step.posterior.chance(nuisance_model.hypotheses_with(nuisance_model.anisotropy_slice)) > 0.5:
        grain = nuisance_model.anisotropy.grain(state.nuisance[nuisance_model.anisotropy_slice])
    skin_chance = step.posterior.chance(nuisance_model.has_skin) if delay_hypotheses.any() else 0.0
    return Estimate(
        "iterative",
        Medium(forward.solver_grid, np.exp(picture), grain),
        inversion.predict(state),
        step.picks,
        np.array(bounds),
        delay=float(delay) if has_delay else 0.0,
        sensor_delays=_significant_statics(inversion, step, "sensors"),
        shot_delays=_significant_statics(inversion, step, "shots"),
        skin_chance=skin_chance,
    )


def maps_from_step(inversion: Inversion, step: Step, with_interval: bool) -> list[np.ndarray]:
    """Return three maps of log slowness on the solver's grid, at one ``step`` of an ``inversion``.

    They are the picture, and the low and high ends of its 90% interval. Unless ``with_interval`` is
    set, the ends equal the picture.
    """
    picture = inversion.log_slowness(step.state)
    below, above = heavy_tailed_half_widths(inversion, step) if with_interval else (0, 0)
    return list(map(inversion.forward.on_solver_grid, [picture, picture - below, picture + above]))


def _significant_statics(inversion: Inversion, step: Step, name: str) -> np.ndarray | None:
    """Return each sensor's own delay (k,) at one ``step`` of an ``inversion``, or None.

    ``name`` is "sensors" for the delays as source and as receiver alike, or "shots" for those as a
    source only. The result is None if they were not fitted, or are all within the noise. Shots
    whose time zero is unknown always have theirs returned.
    """
    if name not in inversion.terms.slices:
        return None
    statics = step.state.coefficients[inversion.terms.slices[name]]
    negligible = constants.NEGLIGIBLE_STATIC * inversion.typical_traveltime
    stand_out = abs(statics).max() > np.hypot(step.hyperparameters.noise, negligible)
    return statics if stand_out or inversion.terms.by_name[name].fixed_scale else None
