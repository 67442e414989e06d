# Like job.yaml: its finished run is in the folder "stored_hessian", which is never to be made again.
task: derivatives
formula: "a^2 * b + b^3"
kind: hessian
x: {a: 1, b: 2}
workers: 1
output: stored_hessian
