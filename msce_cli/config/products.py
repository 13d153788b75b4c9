"""Every `format`, as data over the three geometries. A new product is one more entry in FORMATS.

Patterns are regular expressions that must match a variable's whole name, in either case.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

Entry = TypeVar("Entry")


class Reading(NamedTuple):
    """The variables that make one quantity: a value with perhaps a direction, or u and v."""

    value: str | None = None
    direction: str | None = None
    u: str | None = None
    v: str | None = None


class Flag(NamedTuple):
    variable: str  # alternatives apart by |, with {} for the name of the variable that it judges
    accept: tuple[int, ...] | None = None  # whole values
    reject: tuple[int, ...] = ()  # bit masks
    usual: bool = True  # its absence deserves a warning
    only_zeros: bool = False  # it rejects no value but 0


@dataclass(frozen=True)
class Product:
    geometry: Literal["swath", "grid", "stations"]
    # Per field, the alternatives in order of preference.
    fields: Mapping[str, tuple[Reading, ...]] = field(default_factory=dict)
    # Pattern -> "wind" (m/s) or "wave" (m): magnitudes, which cannot be negative.
    kinds: Mapping[str, str] = field(default_factory=dict)
    # Pattern -> "from" or "to". A direction that is not listed must be settled by its file or by the user.
    conventions: Mapping[str, str] = field(default_factory=dict)
    # Directions whose convention is deduced and not documented, which the user is told.
    deduced: str = ""
    flags: Mapping[str, Flag] = field(default_factory=dict)
    select: Mapping[str, float] = field(default_factory=dict)
    first_of_repeated_columns: bool = False
    # The direction has a sensor of its own, so a value counts without it.
    direction_optional: bool = False
    # Its group is the station's name, in the name of a file.
    station_in_file_name: str = ""
    # `inspect` recognises a file that has a variable for every pattern of one of these.
    signatures: tuple[tuple[str, ...], ...] = ()


def look_up(table: Mapping[str, Entry], name: str) -> Entry | None:
    return next((entry for pattern, entry in table.items() if re.fullmatch(pattern, name, re.IGNORECASE)), None)


GOOD = (1,)

FORMATS: dict[str, Product] = {
    "swath": Product("swath"),
    "grid": Product("grid"),
    "stations": Product("stations"),
    "msce-mat": Product(
        "stations",
        fields={"wind": (Reading("MetWnd", "MetWndDrc"),), "wave": (Reading("NorWav", "NorWavDrc"),)},
        kinds={"(Met|Nor)Wnd": "wind", "NorWav": "wave"},
        conventions={"MetWndDrc": "to", "Nor(Wnd|Wav)Drc": "from"},
        signatures=(("Tim", "LngLtt"),),
    ),
    "ndbc": Product(
        "stations",
        fields={"wind": (Reading("WSPD", "WDIR"), Reading("WSPD", "WD")), "wave": (Reading("WVHT", "MWD"),)},
        kinds={"WSPD|GST": "wind", "WVHT": "wave"},
        conventions={"WDIR|WD|MWD": "from"},
        direction_optional=True,
        station_in_file_name=r"(\w{5})(?:h\d{4}|[1-9a-c]\d{4}|\.|_5day).*",
        signatures=(("WSPD", "WVHT", "WDIR|WD", "YY|YYYY"),),
    ),
    "cmems-insitu": Product(
        "stations",
        fields={
            "wind": (Reading("WSPD", "WDIR"),),
            "wave": tuple(
                Reading(height, direction)
                for height in ("VHM0", "VAVH", "VTDH", "VGHS")
                for direction in ("VMDR", "VDIR", "VPED")
            ),
        },
        kinds={"WSPD|GSPD": "wind", "VHM0|VAVH|VTDH|VGHS|VZMX|VCMX|VEMH": "wave"},
        conventions={"WDIR|GDIR|VMDR|VDIR|VPED": "from"},
        # Unchecked, good, probably good, changed and interpolated.
        flags={".*": Flag("{}_QC", (0, 1, 2, 5, 8))},
        direction_optional=True,
        signatures=(("(VHM0|VAVH|VTDH|VGHS|WSPD)_QC",),),
    ),
    "cdip": Product(
        "stations",
        fields={"wave": (Reading("waveHs", "waveDp"),)},
        kinds={"waveHs": "wave"},
        conventions={"waveDp": "from"},
        # Good, and not evaluated.
        flags={"wave(Hs|Tp|Ta|Tz|Dp)": Flag("waveFlagPrimary", (1, 2))},
        direction_optional=True,
        signatures=(("waveHs", "waveTime"),),
    ),
    "imos-altimeter": Product(
        "swath",
        fields={"wave": (Reading("SWH_KU_CAL"), Reading("SWH_KA_CAL")), "wind": (Reading("WSPD_CAL"),)},
        kinds={"SWH_(KU|KA|C)(_CAL)?": "wave", "WSPD(_CAL)?": "wind"},
        flags={
            "SWH_KU(_CAL)?": Flag("SWH_KU_quality_control", GOOD),
            "SWH_KA(_CAL)?": Flag("SWH_KA_quality_control", GOOD),
            "SWH_C": Flag("SWH_C_quality_control", GOOD),
            # The wind is worked out from the backscatter.
            "WSPD(_CAL)?": Flag("SIG0_KU_quality_control|SIG0_KA_quality_control", GOOD),
        },
        signatures=(("SWH_K[UA]_CAL",),),
    ),
    "aodn-scatterometer": Product(
        "swath",
        fields={"wind": (Reading("WSPD_CAL", "WND_DIR"),)},
        kinds={"WSPD(_CAL)?": "wind"},
        flags={"WSPD(_CAL)?": Flag("WSPD_CAL_quality_control", GOOD)},
        signatures=(("WSPD_CAL", "WSPD_CAL_quality_control"),),
    ),
    "knmi-l2": Product(
        "swath",
        fields={"wind": (Reading("wind_speed", "wind_dir"),)},
        kinds={"(wind|model)_speed": "wind"},
        conventions={"(wind|model)_dir": "to"},
        # Variational and KNMI quality control, and monitoring events. The bits for light and for
        # extreme winds are information only.
        flags={"wind_speed": Flag("wvc_quality_flag", reject=(65536, 131072, 262144))},
        signatures=(("wvc_quality_flag",),),
    ),
    "cmems-l3": Product(
        "swath",
        fields={"wave": (Reading("VAVH"),), "wind": (Reading("WIND_SPEED"),)},
        kinds={"VAVH(_UNFILTERED)?": "wave", "WIND_SPEED": "wind"},
        signatures=(("VAVH",),),
    ),
    "era5": Product(
        "grid",
        fields={"wind": (Reading(u="u10", v="v10"),), "wave": (Reading("swh", "mwd"),)},
        kinds={"[uv]100?|si10|wind|i?10fg|fg10": "wind", "swh|shww|shts|hmax": "wave"},
        conventions={"mwd|mdww|mdts": "from"},
        signatures=(("u10", "v10"), ("swh", "mwd|pp1d|mwp")),
    ),
    "nora10": Product(
        "grid",
        fields={
            "wind": (
                Reading("W10", "D10"),
                Reading("windspeed_10m", "wind_direction_10m"),
                Reading(u="x_wind", v="y_wind"),
                Reading(u="Uwind", v="Vwind"),
            ),
            "wave": (Reading("HS", "DIRM"), Reading("HS", "DIRP")),
        },
        kinds={r"W\d+|windspeed_\d+m|[xy]_wind|[UV]wind": "wind", "HS": "wave"},
        conventions={r"D\d+|DIR[MP]|wind_direction_\d+m": "from"},
        deduced=r"D\d+|DIR[MP]",
        first_of_repeated_columns=True,
        signatures=(("W10", "HS"), ("windspeed_10m",)),
    ),
    "nora3": Product(
        "grid",
        fields={
            "wind": (
                Reading("wind_speed_10m", "wind_direction_10m"),
                Reading("wind_speed", "wind_direction"),
                Reading("ff", "dd"),
            ),
            "wave": (Reading("hs", "thq"),),
        },
        kinds={r"wind_speed(_\d+m)?|ff": "wind", "hs(_sea|_swell)?": "wave"},
        conventions={r"wind_direction(_\d+m)?": "from", "(thq|Pdir)(_sea|_swell)?": "to"},
        select={"height": 10},
        signatures=(("hs", "thq", "Pdir|hs_sea"), ("wind_speed_10m", "wind_direction_10m")),
    ),
    "ww3": Product(
        "grid",
        fields={
            "wave": (Reading("hs", "dir"),),
            "wind": (Reading(u="uwnd", v="vwnd"), Reading("wspd", "wdir")),
        },
        kinds={r"p?hs\d?": "wave", "[uv]wnd|wspd": "wind"},
        conventions={r"dir|dp|wdir|pdp\d|pdir\d": "from"},
        # MAPSTA describes only a file's first step. It serves to tell land from calm where no fill does.
        flags={".*": Flag("MAPSTA", (1, 2), usual=False, only_zeros=True)},
        signatures=(("MAPSTA",), (r"phs\d",), ("uwnd", "vwnd")),
    ),
    "cmems-wave": Product(
        "grid",
        fields={"wave": (Reading("VHM0", "VMDR"),)},
        kinds={r"VHM0(_\w+)?": "wave"},
        conventions={r"VMDR(_\w+)?|VPED": "from"},
        signatures=(("VHM0",),),
    ),
}
