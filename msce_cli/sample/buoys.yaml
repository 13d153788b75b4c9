# How often does one storm hit several buoys? A study of synthetic data, with gaps. Run it with `msce run`.
# Paths are relative to this file.
output: results

sources:                        # `msce inspect FILE` suggests these lines for your own files
  buoys:
    format: stations            # or ndbc, cmems-insitu, cdip; the buoys are the study's locations
    files:
      - {name: Auk, path: sample_data/buoys/synthetic_buoy_Auk.csv}
      - {name: Fulmar, path: sample_data/buoys/synthetic_buoy_Fulmar.csv}
      - {name: Gannet, path: sample_data/buoys/synthetic_buoy_Gannet.csv}
      - {name: Guillemot, path: sample_data/buoys/synthetic_buoy_Guillemot.csv}
      - {name: Kittiwake, path: sample_data/buoys/synthetic_buoy_Kittiwake.csv}
      - {name: Petrel, path: sample_data/buoys/synthetic_buoy_Petrel.csv}
      - {name: Puffin, path: sample_data/buoys/synthetic_buoy_Puffin.csv}
      - {name: Razorbill, path: sample_data/buoys/synthetic_buoy_Razorbill.csv}

quantities:
  Hs: {source: buoys, value: hs, direction: wave_from, convention: from}

register:
  sampling: storms              # one event per storm, with each buoy's own peak; storms that some missed are kept

marginal:
  direction_bins: 1             # ten years of storms are too few for sectors
  season_bins: 2
  return_periods: [1, 10, 25]   # a record bears up to about four times its length

fit:
  method: stagewise
  condition: {quantity: Hs, location: Guillemot}

simulate:                       # given a one-year wave at the condition, how bad is the same storm elsewhere?
  above: {return_period_years: 1}
  limits:
    Hs: {return_period_years: 1}  # or metres, or by site: {default: 12, sites: {Auk: 11}}

risk:                           # how often are several buoys over those limits in one storm?
  lifetime_years: 25
  losses:                       # and what do storms cost? A formula at each buoy, summed over the buoys
    Damage: "insured * min(1, (max(Hs - 9, 0) / 9)**2)"

constants:
  insured: {default: 1, sites: {Auk: 4}}
