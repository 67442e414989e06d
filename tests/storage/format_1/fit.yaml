# Like job.yaml: its finished run is in the folder "stored_fit", which is never to be made again.
task: least_squares
data: fit.csv
formula: y = a + b*t
bounds:
  a: [-5, 5]
  b: [-5, 5]
max_evals: 60
seed: 1
workers: 1
output: stored_fit
