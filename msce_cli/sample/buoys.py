"""The data of the example of buoys: a table for each, with the outages that real ones have."""

import numpy as np

from msce_cli.base.arrays import generator
from msce_cli.sample.encoding import ABOUT, FIRST_YEAR, SEED, Files, days_of, heading
from msce_cli.sample.weather import Weather

YEARS = 10
STEP_HOURS = 3
BUOYS = {
    "Auk": (-11.4, 55.4),
    "Fulmar": (-9.2, 56.3),
    "Gannet": (-13.0, 57.1),
    "Guillemot": (-9.6, 58.0),
    "Kittiwake": (-12.1, 59.0),
    "Petrel": (-7.3, 59.2),
    "Puffin": (-4.2, 60.0),
    "Razorbill": (-9.5, 60.6),
}
TABLE = "buoys/synthetic_buoy_{}.csv"
NAMES = list(map(TABLE.format, BUOYS))
OUTAGES_A_YEAR = 1.2
OUTAGE_DAYS = 30


def files() -> Files:
    weather, rng = Weather(YEARS, generator(SEED, "buoys' weather")), generator(SEED, "outages")
    hours = np.arange(0.0, 24 * (days_of(FIRST_YEAR + YEARS - 1)[-1] + 1), STEP_HOURS)
    times = np.datetime_as_string(np.datetime64(f"{FIRST_YEAR}-01-01T00:00") + hours.astype("timedelta64[h]"))
    lon, lat = np.array(list(BUOYS.values())).T
    for name, waves in zip(BUOYS, weather.waves(hours, lon[None], lat[None]).T, strict=True):
        starts = rng.uniform(0, hours[-1], round(OUTAGES_A_YEAR * YEARS))
        ends = starts + 24 * rng.exponential(OUTAGE_DAYS, len(starts))
        working = ~((hours[:, None] > starts) & (hours[:, None] < ends)).any(axis=1)
        columns = (each[working].tolist() for each in (times, np.abs(waves), heading(-waves)))
        head = (
            f"# {ABOUT['source']}\n# LONGITUDE: {BUOYS[name][0]}, LATITUDE: {BUOYS[name][1]}\ntime,hs (m),wave_from\n"
        )
        yield TABLE.format(name), head + "".join(map("{},{:.2f},{:.0f}\n".format, *columns))
