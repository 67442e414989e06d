# Two decay rates from a table, with standard errors. The ranges are only rough guesses.
task: least_squares
data: decay/points.csv
formula: y = a*exp(-fast*t) + b*exp(-slow*t)
sigma: error
bounds:
  a: [0, 100]
  fast: {range: [0.5, 100], scale: log}
  b: [0, 100]
  slow: {range: [0.001, 0.5], scale: log}
seed: 1
