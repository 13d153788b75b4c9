"""What `validate` says. The findings themselves are the verdict's."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from msce_cli.checks import verdict


def level_warnings(probability: float, threshold: float) -> Iterator[str]:
    if probability < threshold:
        yield (
            f"validate.probability {probability:g} is below the fitting threshold {threshold:g}, "
            "where the model does not hold. Raise it."
        )


def left_out(file_name: str, present: bool) -> str:
    why = "is not what laplace.nc was made from" if present else "is not there"
    return f"{file_name} {why}, so the checks and figures that need it are left out."


def summary(validation: xr.Dataset, findings: list[verdict.Finding], page: Path, figures: int) -> Iterator[str]:
    yield validation.attrs["verdict"]
    for each in findings:
        if each.grade != "good" or each.topic in ("Held-out data", "Residuals"):
            yield f"{each.topic}: {each.text} {each.remedy}".strip()
    for name, words in verdict.decay_lines(validation):
        yield f"decay distance of {name}: {words}"
    yield f"wrote {page}, with {figures} figures"
