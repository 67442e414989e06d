"""Ready-made problems. Each name is a function that returns a problem."""

from parglob.problems import descriptors as descriptors
from parglob.problems.chained import penalized1, penalized2, schaffler
from parglob.problems.mixed_integer import bilinear_minlp, power_law_minlp, quadratic_minlp
from parglob.problems.planar import (
    bird,
    bohachevsky,
    carrom_table,
    giunta,
    guillin_hills,
    holder,
    m0,
    m3,
    piccioni,
    schaffer,
    six_hump_camel,
)
from parglob.problems.rugged import langermann, levy3, levy5, liang, siam4
from parglob.problems.scalable import ackley, griewank, rastrigin, shubert
from parglob.problems.structures.makers import (
    cluster,
    distance_geometry,
    lennard_jones,
    max_clique,
    morse,
    packing,
    standard_qp,
)
from parglob.problems.trim_loss import trim_loss

# A job file's `builtin` may name anything here, so list only functions that return a problem.
__all__ = [
    "ackley",
    "bilinear_minlp",
    "bird",
    "bohachevsky",
    "carrom_table",
    "cluster",
    "distance_geometry",
    "giunta",
    "griewank",
    "guillin_hills",
    "holder",
    "langermann",
    "lennard_jones",
    "levy3",
    "levy5",
    "liang",
    "m0",
    "m3",
    "max_clique",
    "morse",
    "packing",
    "penalized1",
    "penalized2",
    "piccioni",
    "power_law_minlp",
    "quadratic_minlp",
    "rastrigin",
    "schaffer",
    "schaffler",
    "shubert",
    "siam4",
    "six_hump_camel",
    "standard_qp",
    "trim_loss",
]
