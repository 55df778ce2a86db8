"""Running HiGHS on one thread, beside a user's own solves on any number."""

import math
import time

import highspy


def run_alone(highs: highspy.Highs, deadline: float = math.inf) -> highspy.HighsModelStatus:
    """Solve a model whose option `threads` is 1, and say how that ended.

    HiGHS keeps a pool of threads for each calling thread, and refuses a run that asks for another
    size than the pool has. So we drop the pool before our run and after it, which takes about a
    microsecond and does not touch the pools of other threads.

    `deadline`, in seconds since the epoch, stops an LP.
    """
    if deadline < math.inf:  # HiGHS counts the time of all this model's runs against its limit
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.time(), 0))
    highspy.Highs.resetGlobalScheduler(True)
    try:
        outcome = highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
        if deadline < math.inf:
            highs.setOptionValue("time_limit", math.inf)
    if outcome == highspy.HighsStatus.kError:
        # The model status may still be that of the run before, even "optimal".
        return highspy.HighsModelStatus.kSolveError
    return highs.getModelStatus()
