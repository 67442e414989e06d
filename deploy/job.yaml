# The job that the Compose and Kubernetes files run. Put your own here.
task: find_minima
builtin: six_hump_camel
seed: 1
window: 32
