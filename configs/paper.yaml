# The analysis of Shooter et al. (2022), on the authors' registered data.
# `make paper` downloads the file. Settings that are not given are the paper's by default.
output: ../results/paper
seed: 1

sources:
  paper: {format: msce-mat, files: ../downloads/GoldMetNorDat.mat}

quantities:
  # The published satellite direction is where the wind goes to.
  StlWnd: {source: paper, value: MetWnd, direction: MetWndDrc, convention: to}
  HndWnd: {source: paper, value: NorWnd, direction: NorWndDrc, convention: from}
  HndWav: {source: paper, value: NorWav, direction: NorWavDrc, convention: from}

fit:
  condition: {quantity: StlWnd, location: 0}
  threshold: 0.75
  nodes: 6
  span_km: 1668

simulate:
  at: {return_period_years: 10}
  limits: {HndWnd: 25, HndWav: 10}
