# Like job.yaml: its finished run is in the folder "stored_solve", which is never to be made again.
task: solve
file: news.cor
seed: 1
workers: 1
output: stored_solve
