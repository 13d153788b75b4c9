"""Each artefact's file name, stage and variables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from msce_cli.artefacts import variables
from msce_cli.artefacts.variables import Variable


class Artefact(NamedTuple):
    file_name: str
    stage: str
    variables: Mapping[str, Variable]
    title: str
    group: str | None = None
    # Variables along these are read in pieces, and never whole. Such a file is taken to have the digest that it states.
    unread: tuple[str, ...] = ()

    def declared(self, attrs: Mapping[Any, Any]) -> Mapping[str, Variable]:
        """A posterior's variables depend on its method."""
        return variables.STAGEWISE if self.group and attrs.get("method") == "stagewise" else self.variables


REGISTERED = Artefact("registered.nc", "register", variables.REGISTERED, "Events matched to the locations")
MARGINAL = Artefact("marginal.nc", "marginal", variables.MARGINAL, "Marginal tails and return values")
LAPLACE = Artefact("laplace.nc", "transform", variables.LAPLACE, "Events on the standard Laplace scale")
POSTERIOR = Artefact("posterior.nc", "fit", variables.POSTERIOR, "Draws of the dependence model", "posterior")
VALIDATION = Artefact("validation.nc", "validate", variables.VALIDATION, "Checks of the fitted model")
SIMULATED = Artefact("simulated.nc", "simulate", variables.SIMULATED, "Simulated conditional fields")
CATALOGUE = Artefact("catalogue.nc", "catalogue", variables.CATALOGUE, "Weighted storms", unread=("sample",))
RISK = Artefact("risk.nc", "risk", variables.RISK, "Yearly rates of storms that hit several sites, and losses")
FORECAST = Artefact("forecast.nc", "forecast", variables.FORECAST, "Every site's values, given a forecast at some")
SERIES = Artefact("series.nc", "register", variables.SERIES, "Every step at the sites of the design basis")
DESIGN = Artefact("design.nc", "design", variables.DESIGN, "Levels by sector and month, associated values, contours")
SWEEP = Artefact("sweep.nc", "sweep", variables.SWEEP, "The cases of a sweep")
