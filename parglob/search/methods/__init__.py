"""The global methods. A new one is a file here and a line in ``METHODS``."""

from collections.abc import Callable

from parglob.search.methods.annealing import Annealing
from parglob.search.methods.attraction import Adapt, TypicalDistance
from parglob.search.methods.basin_hopping import BasinHopping
from parglob.search.methods.cma_es import CmaEs
from parglob.search.methods.contract import SearchMethod
from parglob.search.methods.controlled_random import ControlledRandom
from parglob.search.methods.feature_mlsl import FeatureMlsl
from parglob.search.methods.genetic import Genetic
from parglob.search.methods.ghost import Ghost
from parglob.search.methods.hill_valley import HillValley
from parglob.search.methods.linkages import (
    DensityClustering,
    RandomLinkage,
    SimpleLinkage,
    Topographical,
)
from parglob.search.methods.local import LocalOnly
from parglob.search.methods.memetic import Memetic
from parglob.search.methods.mlsl import Mlsl
from parglob.search.methods.multistart import Multistart
from parglob.search.methods.neighbourhoods import VariableNeighbourhood
from parglob.search.methods.particle_swarm import ParticleSwarm
from parglob.search.methods.portfolio import Portfolio
from parglob.search.methods.spectral import Spectral

#: Each is called with the method's options, as keywords, and checks them.
METHODS: dict[str, Callable[..., SearchMethod]] = {
    "adapt": Adapt,
    "annealing": Annealing,
    "basin_hopping": BasinHopping,
    "cma_es": CmaEs,
    "crs": ControlledRandom,
    "density": DensityClustering,
    "feature_mlsl": FeatureMlsl,
    "genetic": Genetic,
    "ghost": Ghost,
    "hill_valley": HillValley,
    "local": LocalOnly,
    "memetic_de": Memetic,
    "mlsl": Mlsl,
    "multistart": Multistart,
    "particle_swarm": ParticleSwarm,
    "portfolio": Portfolio,
    "random_linkage": RandomLinkage,
    "simple_linkage": SimpleLinkage,
    "spectral": Spectral,
    "topographical": Topographical,
    "typical_distance": TypicalDistance,
    "vns": VariableNeighbourhood,
}
