# A study with no satellite: storm peaks in synthetic hindcast tables at five platforms.
output: ../results/platforms

# With no transect, the locations are the stations, in the order of their files.
sources:
  platforms: {format: stations, files: ../sample_data/platforms/*.csv}

quantities:
  Wind: {source: platforms, value: wind, direction: wind_from, convention: from}
  Hs: {source: platforms, value: hs, direction: wave_from, convention: from}

register:
  sampling: peaks
  peaks: {quantity: Wind, location: 0, separation_hours: 48}

marginal:
  direction_bins: 1             # four years of peaks are too few for sectors
  season_bins: 2
  threshold: [0.6, 0.8]

fit:
  condition: {quantity: Wind, location: 0}
  threshold: 0.6
  nodes: 3
  colocated: true               # the waves at the conditioning platform too
  sampler: nuts

simulate:
  above: {return_period_years: 1}
  limits: {Hs: 9}
