# The folder "stored" holds this job's run in format 1. Every release must open and resume it,
# so never make it again: add a folder for the next format beside this one.
task: find_minima
formula: "(x^2 + y - 11)^2 + (x + y^2 - 7)^2"
bounds:
  x: [-5, 5]
  y: [-5, 5]
max_evals: 300
seed: 1
workers: 1
output: stored
