"""Every check of a fit, run side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

from msce_cli.base import workers
from msce_cli.base.arrays import generator, mean_and_interval
from msce_cli.checks import by_distance, residual_tests
from msce_cli.dependence.joint.joint_fit import JointFit
from msce_cli.dependence.study import Study
from msce_cli.samplers.diagnostics import Convergence

Check = Callable[[], dict[str, Any]]


def check_fit(study: Study, fit: JointFit, x: float, seed: int) -> dict[str, Any]:
    """Variables of validation.nc. `x` is the condition's value for the mean, the sd and the decay distance."""
    checks: list[Check] = [
        partial(_chains, study, fit),
        partial(residual_tests.distribution, fit, generator(seed, "residuals")),
        partial(by_distance.quantiles, fit, generator(seed, "quantiles")),
        partial(by_distance.chi, fit, study.settings.threshold, generator(seed, "chi")),
        partial(by_distance.conditional_moments, fit, x),
        partial(by_distance.decay, fit, x),
    ]
    if study.seconds is not None:
        checks.append(partial(residual_tests.clustering, study.seconds, fit.data.events, generator(seed, "clustering")))
    found = workers.map_with_progress("validate", partial(_run, checks), range(len(checks)))
    return {name: values for result in found for name, values in result.items()}


def _run(checks: list[Check], place: int) -> dict[str, Any]:
    return checks[place]()


def _chains(study: Study, fit: JointFit) -> dict[str, Any]:
    convergence = Convergence.of(fit.chains, fit.design.labels(study.names))
    return {"parameter_summary": mean_and_interval(fit.thetas), "r_hat": convergence.r_hat, "ess_bulk": convergence.ess}
