"""The iterative method: the statistical model's own picture, which needs no training."""

from dataclasses import dataclass

import numpy as np

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion import constants
from ringtomo.inversion.constants import Belief
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_for
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.statistical.explanations import DELAY
from ringtomo.inversion.statistical.fitting import Assumptions, Inversion, Step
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
        """What those options tell the statistical model."""
        delays: tuple[Belief, ...] | None = (Belief(1),)
        if self.delay is None:
            delays = None
        elif self.delay is True:
            delays = (constants.FREE_DELAY, *constants.DELAYS[1:])
        return Assumptions(
            self.prior == "edges",
            delays,
            "shots" if self.delay == "shots" else self.delay is not False,
            self.anisotropy,
        )

    def __call__(self, measurement: Measurement) -> Estimate:
        inversion = Inversion(forward_for(measurement), self.assumptions)
        return estimate_of(inversion, self.fit(inversion)[1])

    def fit(self, inversion: Inversion, n_steps: int = constants.STEPS) -> tuple[Step, Step]:
        """Take all the steps, and give the first and the last."""
        steps = inversion.steps(n_steps)
        first = last = next(steps)
        shown = progress_bar(steps, "Inverting", self.progress, unit=" steps")
        for last in shown:  # noqa: B007 (only one step's rays are held at a time)
            pass
        return first, last


def estimate_of(inversion: Inversion, step: Step, with_interval: bool = True) -> Estimate:
    """Report a step's posterior. Its interval takes a while, so may be left empty for a net's.

    The picture, the interval and the predictions hold every term at its best value. A delay or
    anisotropy is *named* only where it is likelier to be there than not.
    """
    explanations, state, forward = inversion.explanations, step.state, inversion.forward
    picture = inversion.log_slowness(state)
    below, above = inversion.interval(step) if with_interval else (0, 0)
    picture, *bounds = map(forward.on_solver_grid, (picture, picture - below, picture + above))
    chance = step.posterior.chance
    has_delay = (
        chance(explanations.allowing(DELAY)) > 0.5
        and abs(state.numbers[DELAY]) > step.sizes.noise / 2
    )
    has_grain = chance(explanations.allowing(explanations.of_anisotropy)) > 0.5
    grain = explanations.anisotropy.grain(state.numbers[explanations.of_anisotropy])
    sensors, shots = (_named_delays(inversion, step, name) for name in ("sensors", "shots"))
    return Estimate(
        "iterative",
        Medium(forward.solver_grid, np.exp(picture), grain if has_grain else None),
        inversion.predict(state),
        step.picks,
        np.array(bounds),
        delay=float(state.numbers[DELAY]) if has_delay else 0.0,
        sensor_delays=sensors,
        shot_delays=shots,
        skin_chance=chance(explanations.with_skin) * bool(explanations.allowing(DELAY).any()),
    )


def _named_delays(inversion: Inversion, step: Step, name: str) -> np.ndarray | None:
    """The delays (k,) of the sensors or of the shots, if some stand out from the noise."""
    if name not in inversion.terms.places:
        return None
    delays = step.state.weights[inversion.terms.places[name]]
    noise = np.hypot(step.sizes.noise, constants.NEGLIGIBLE * inversion.travel)
    return delays if abs(delays).max() > noise or inversion.terms.by_name[name].size else None
