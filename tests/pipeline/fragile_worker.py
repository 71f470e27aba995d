"""Preloaded by the tests' Dask workers. Once a file named armed exists, one worker dies in its second part."""

import os
import signal
from contextlib import suppress

from interscan.pipeline import cluster


def dask_setup(worker):
    collect, parts = cluster.collect, []

    def fragile(reader, folding, budget, progress):
        def after_a_batch(rows):
            if len(parts) > 1:
                with suppress(FileNotFoundError):
                    os.rename("armed", "fired")
                    os.kill(os.getpid(), signal.SIGKILL)

        if os.path.exists("armed"):
            parts.append(reader)
        return collect(reader, folding, budget, after_a_batch)

    cluster.collect = fragile
