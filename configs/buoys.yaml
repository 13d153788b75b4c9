# How often does one storm hit several buoys? Hourly waves at 45 buoys off the US west coast, 2019 to 2022,
# from NOAA's National Data Buoy Center and its partners.
# Name your copy of the file with --set sources.buoys.files=PATH.
output: ../results/buoys

sources:
  buoys: {format: stations, files: ../downloads/ndbc_pacific.nc}

quantities:
  Hs: {source: buoys, value: hs}

register:
  sampling: storms              # it keeps the storms that some buoys missed

fit:
  condition: {quantity: Hs, location: "46041"}
  method: stagewise

simulate:
  above: {return_period_years: 1}
  limits: {Hs: {return_period_years: 1}}

risk:
  lifetime_years: 25            # the limits are those of simulate
