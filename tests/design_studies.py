"""Small synthetic studies for the design basis and for derived quantities."""

import json

import numpy as np
from design_basis import VeeringStorms
from support import load, msce, write_config

HS = {"source": "s", "value": "hs", "direction": "direction", "convention": "from"}
BRIEF_MARGINS = {"direction_bins": 1, "season_bins": 1, "bootstraps": 20, "return_periods": [1, 10]}


def sea(years=5, sites=1, seed=0):
    """Six-hourly. The period `tp` is about 4·√hs, and is longest in the swell that follows each storm."""
    rng = np.random.default_rng(seed)
    record = VeeringStorms.record(years, sites, rng)
    swell = np.arange(record.sizes["time"])[:, None] % VeeringStorms.STEPS == 20
    record["tp"] = (4 * np.sqrt(record["hs"]) * rng.lognormal(0, 0.05, record["hs"].shape) + 20 * swell).astype("f4")
    return record


def read(name, **keys):
    return {"source": "s", "value": name, **keys}


def study(folder, record, quantities, sampling="storms", **sections):
    """Its config."""
    folder.mkdir(parents=True, exist_ok=True)
    record.to_netcdf(folder / "record.nc")
    usual = {
        "sources": {"s": {"format": "stations", "files": "record.nc"}},
        "quantities": quantities,
        "register": {"sampling": sampling},
        "marginal": BRIEF_MARGINS,
    }
    return write_config(folder, **usual | sections)


def through(config, *stages):
    """The artefact of the last stage."""
    for stage in stages:
        msce(stage, config)
    name = {"register": "registered", "fit": "posterior"}.get(stages[-1], stages[-1])
    return load(config.parent / f"{name}.nc")


def codes(artefact):
    return {each["code"] for each in json.loads(artefact.attrs.get("stage_findings", "[]"))}
