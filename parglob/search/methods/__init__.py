"""The global methods. A new one is a file here and a line in ``METHODS``."""

from collections.abc import Callable

from parglob.search.methods.contract import SearchMethod
from parglob.search.methods.local import LocalOnly
from parglob.search.methods.mlsl import Mlsl
from parglob.search.methods.multistart import Multistart

#: Each is called with the method's options, as keywords, and checks them.
METHODS: dict[str, Callable[..., SearchMethod]] = {
    "local": LocalOnly,
    "mlsl": Mlsl,
    "multistart": Multistart,
}
