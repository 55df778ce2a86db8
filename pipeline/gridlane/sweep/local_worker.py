"""Preloaded into the workers of a local cluster."""

import signal

from gridlane.startup import collect_garbage_less_often, import_pyomo_alone


def dask_setup(worker: object) -> None:
    # Workers get Ctrl-C too, but it is the main process that saves the results and stops them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_less_often()
    import_pyomo_alone()
