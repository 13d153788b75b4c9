# The files beside this one are of format version 1, and every later release must open them.
# Never make them again: a new format gets a folder of its own. They hold synthetic data.
output: .
transect: {start: {lon: -19.0, lat: 56.0}, end: {lon: -15.9, lat: 58.6}, count: 3}
sources:
  model: {format: grid, files: ../../sample_data/hindcast/*.nc}
quantities:
  Wind: {source: model, u: x_wind, v: y_wind}
  Wave: {source: model, value: hs, direction: thq}
register: {sampling: regular, step_hours: 120}
marginal: {direction_bins: 2, season_bins: 1, bootstraps: 10}
fit: {nodes: 2, chains: 2, gibbs_iterations: 10, adaptive_iterations: 100, warmup: 30, draws: 30}
validate: {figures: false}
simulate: {samples: 50, limits: {Wave: 8}}
sweep: {fit.threshold: [0.75, 0.8]}
