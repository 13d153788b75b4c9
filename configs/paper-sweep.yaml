# The paper's analysis for all 42 choices of conditioning quantity and location.
#   msce sweep configs/paper-sweep.yaml [--slurm]
# `make paper` downloads the data.
output: ../results/paper-sweep

sources:
  paper: {format: msce-mat, files: ../downloads/GoldMetNorDat.mat}

quantities:
  StlWnd: {source: paper, value: MetWnd, direction: MetWndDrc, convention: to}
  HndWnd: {source: paper, value: NorWnd, direction: NorWndDrc, convention: from}
  HndWav: {source: paper, value: NorWav, direction: NorWavDrc, convention: from}

fit:
  sampler: nuts                 # span_km is left out, so that each case's nodes reach its farthest location

sweep:
  fit.condition.quantity: [StlWnd, HndWnd, HndWav]
  fit.condition.location: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]

slurm: {time: "00:15:00", cpus-per-task: 4, mem: 2G}
