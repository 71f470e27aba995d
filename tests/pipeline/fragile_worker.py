"""Preloaded by the tests' Dask workers.

Once a file named armed exists, one worker dies in its second part; with armed-for-passes, in the engine's fourth pass;
and with armed-for-tiles, in its third tile. With counting-tiles, each worker notes the tiles that it tests.
"""

import os
import signal
from contextlib import suppress

from interscan.engine.shard import Shard
from interscan.pipeline import cluster
from interscan.screening.tile_tests import TileTester


def die(trigger):
    with suppress(FileNotFoundError):
        os.rename(trigger, f"{trigger}-fired")
        os.kill(os.getpid(), signal.SIGKILL)


def dask_setup(worker):
    collect, parts = cluster.collect, []

    def fragile(reader, folding, budget, progress, cache):
        def after_a_batch(rows):
            if len(parts) > 1:
                die("armed")

        if os.path.exists("armed"):
            parts.append(reader)
        return collect(reader, folding, budget, after_a_batch, cache)

    cluster.collect = fragile
    sums, passes = Shard.sums, []

    def fragile_sums(*arguments):
        if os.path.exists("armed-for-passes"):
            passes.append(None)
            if len(passes) > 3:
                die("armed-for-passes")
        return sums(*arguments)

    Shard.sums = fragile_sums
    test, tiles = TileTester.test, []

    def fragile_test(*arguments):
        if os.path.exists("counting-tiles"):
            with open("counting-tiles", "a") as file:
                print(os.getpid(), file=file)
        if os.path.exists("armed-for-tiles"):
            tiles.append(None)
            if len(tiles) > 2:
                die("armed-for-tiles")
        return test(*arguments)

    TileTester.test = fragile_test
