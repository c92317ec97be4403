"""The collector runs only when the daemon tells it to."""

import gc
import weakref

from rtppp.daemon.memory import Housekeeper


class Cycle:
    def __init__(self):
        self.itself = self


def test_old_garbage_goes_in_the_first_pause_after_a_reload():
    thresholds, housekeeper, products = gc.get_threshold(), Housekeeper(), Cycle()
    try:
        gc.collect()
        left, products = weakref.ref(products), None
        housekeeper.tick(is_busy=False)
        housekeeper.sweep_soon()
        housekeeper.tick(is_busy=True)
        assert left()
        housekeeper.tick(is_busy=False)
        assert not left()
    finally:
        gc.set_threshold(*thresholds)
