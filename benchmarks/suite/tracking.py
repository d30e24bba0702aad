"""What all the benchmarks share."""

import os
import sys
import time


def tracked(unit, **axes):
    """Give a benchmark the attributes that asv reads."""

    def describe(function):
        function.unit, function.timeout = unit, 300
        function.param_names, function.params = list(axes), list(axes.values())
        return function

    return describe


def sizes(values, slow=1):
    """Return the values to run. A quick run leaves out the `slow` last ones."""
    return values[:-slow] if os.environ.get("SPARSE_SG_QUICK") else values


def megabytes(usage):
    """Return the peak memory in a process's resource usage."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start
