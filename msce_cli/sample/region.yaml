# Given a one-year wave at one place, what does the same storm do to the whole sea? A study of synthetic data.
# Run it with `msce run`. Paths are relative to this file.
output: results

transect:
  region: {lon: [-16, -4], lat: [55, 61], every: 1}   # the hindcast's cells at sea; every: 2 takes a quarter

sources:                        # `msce inspect FILE` suggests these lines for your own files
  model: {format: grid, files: sample_data/hindcast/*.nc}

quantities:
  Hs: {source: model, value: hs, direction: dir}

register:
  sampling: storms              # one event per storm, with each cell's own peak

marginal:
  direction_bins: 1             # eight years of storms are too few for sectors
  season_bins: 2
  return_periods: [10, 25]      # a record bears up to about four times its length

fit:
  method: stagewise             # its work is linear in the cells
  condition: {quantity: Hs, location: {lon: -10, lat: 58.6}}   # the nearest cell

simulate:
  above: {return_period_years: 1}
  limits:
    Hs: 11                      # metres; or {return_period_years: 1}, or by site
