# All six minima of the six-hump camel.
task: find_minima
formula: 4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4
bounds:
  x: [-3, 3]
  y: [-2, 2]
seed: 1
