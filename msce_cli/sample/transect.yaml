# A study of synthetic data. Run it with `msce run` and this file's name.
# Paths are relative to this file. Settings that are commented out show their defaults.
output: results
seed: 1

transect:                       # equally spaced on the great circle, ends included
  start: {lon: -19.0, lat: 56.0}
  end: {lon: -10.5, lat: 62.0}
  count: 8
  # or points: [{lon: 2.4, lat: 51.5}, ...], in any arrangement

sources:                        # `msce inspect FILE` suggests these lines for your own files
  satellite: {format: swath, files: sample_data/swath/*.nc}
  model: {format: grid, files: sample_data/hindcast/*.nc}

quantities:                     # their order here is their order everywhere
  StlWnd: {source: satellite, value: wind_speed, direction: wind_dir, convention: to}
  HndWnd: {source: model, u: x_wind, v: y_wind}
  HndWav: {source: model, value: hs, direction: thq, convention: from}

register:
  sampling: passes              # or regular, peaks or storms
  # max_distance_km: 50
  # max_offset_minutes: 90

marginal:
  direction_bins: [0, 180, 270] # edges in degrees, with the rare easterlies in one sector; or a count
  season_bins: 2
  return_periods: []            # passes miss most storm peaks, so their return levels would be too low
  # threshold: [0.7, 0.9]       # each bootstrap draws its own from this range
  # bootstraps: 100

fit:
  condition: {quantity: StlWnd, location: 0}
  threshold: 0.85               # the model holds above this quantile; lower down, daily passes see no cyclone
  nodes: 3                      # of the profiles along the distance from the condition
  # method: joint               # the paper's; stagewise takes seconds, and takes gaps
  # colocated: false            # true also models the other quantities at the condition's location
  # sampler: adaptive           # or nuts, which is quicker
  # chains: 4

validate:
  probability: 0.95             # the level of the conditional mean and sd

simulate:                       # the question; `msce run` answers it after the five stages
  at: {probability: 0.99}       # or above:; the level is a probability, value or return_period_years
  limits: {HndWnd: 25, HndWav: 10}
  # samples: 10000
