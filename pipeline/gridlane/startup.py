"""A quicker start for the processes that gridlane owns: its commands and its local workers.

A library must not change these things in a user's own process.
"""

import atexit
import gc
import sys
from importlib import import_module
from types import ModuleType

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own default is 700 or 2,000
_UNUSED_BY_OUR_MODELS = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def collect_garbage_less_often() -> None:
    """Imports make a million objects and no garbage, and at the exit none of it matters."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def import_pyomo_alone() -> None:
    """Import Pyomo without the half of SciPy that it loads in advance, which takes a second.

    It finds empty modules in their place. They are then removed, so that SciPy loads the real ones
    if anything asks for them.
    """
    import_module("scipy")
    stand_ins = {
        name: ModuleType(name) for name in _UNUSED_BY_OUR_MODELS if name not in sys.modules
    }
    sys.modules.update(stand_ins)
    try:
        import_module("pyomo")
    finally:
        for name, module in list(sys.modules.items()):  # Pyomo also lists them under its own name
            if any(module is stand_in for stand_in in stand_ins.values()):
                del sys.modules[name]
