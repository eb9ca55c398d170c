"""Learn a city's travel times from a fleet's exports, and ask for routes and ETAs.

model = duetime.learn("city.osm.pbf", gps="fleet.csv", timezone="Europe/Lisbon")
decision = model.route((41.15, -8.61), (41.18, -8.68), budget_s=1200)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError
from pipeline.progress import compiling
from solver.watching import watch_compiling

if TYPE_CHECKING:
    from duetime.model import Model, learn, load
    from pipeline.routing.matrices import Matrix
    from pipeline.routing.tours import TourAnswer
    from schemas.messages import Decision
else:

    def __getattr__(name: str) -> Any:
        """The first use of any of these imports NumPy, pyarrow and numba."""
        if name not in __all__:
            raise AttributeError(f"module 'duetime' has no attribute {name!r}")
        return getattr(import_module("duetime.model"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = ["Decision", "InputError", "Matrix", "Model", "TourAnswer", "learn", "load"]

watch_compiling(compiling)
