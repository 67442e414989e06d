# A two-stage stochastic program in SMPS format, with nine scenarios. Run: parglob depots.yaml
task: solve
file: depots/depots.cor
