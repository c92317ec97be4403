"""Everything that [products] names, read once and shared by all stations."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from rtppp.config.schema import Config
from rtppp.products.antex import AntennaLibrary
from rtppp.products.atmospheric_loading import LoadingSeries, read_atmospheric_tides, read_loading_series
from rtppp.products.bias import read_biases
from rtppp.products.blq import BlqRecord, read_blq
from rtppp.products.clock import Clocks, read_clocks
from rtppp.products.downloads import fetched_antex, fetched_gpt
from rtppp.products.erp import EarthRotation, read_earth_rotation
from rtppp.products.ionex import IonosphereMaps, read_ionosphere
from rtppp.products.polar_motion import iers_pole
from rtppp.products.sp3 import Orbits, read_orbits
from rtppp.troposphere.apriori import TroposphereProducts, load_troposphere_products
from streams.gpstime import utc_text
from streams.kernels import Array, Rows

log = logging.getLogger(__name__)

Product = TypeVar("Product")


@dataclass(eq=False)
class Products:
    antennas: AntennaLibrary = field(default_factory=lambda: AntennaLibrary(()))
    troposphere: TroposphereProducts = field(default_factory=TroposphereProducts)
    ocean_loading: dict[str, BlqRecord] = field(default_factory=dict)
    atmospheric_tides: dict[str, Array] = field(default_factory=dict)
    loading_series: dict[str, LoadingSeries] = field(default_factory=dict)
    orbits: Orbits | None = None
    clocks: Clocks | None = None
    biases: Rows | None = None
    earth_rotation: EarthRotation | None = None
    ionex: IonosphereMaps | None = None
    _pole_missed: bool = False

    def pole(self, time: int) -> tuple[float, float] | None:
        """xp and yp in arcseconds."""
        pole = (self.earth_rotation and self.earth_rotation.pole(time)) or iers_pole(time)
        if pole is None and not self._pole_missed:
            self._pole_missed = True
            log.warning(
                "no polar motion for %s, so the pole tide (up to 25 mm) is left out; "
                "run pip install --upgrade astropy-iers-data, or set products.earth_rotation",
                utc_text(time)[:10],
            )
        return pole


def load_products(config: Config, systems: Collection[int] | None = None) -> Products:
    """Read the files, and say what it costs to go without the usual ones. `systems` limits orbits and clocks."""
    named = config.products
    antex = named.antex or tuple(filter(None, [fetched_antex()]))
    gpt = named.gpt or fetched_gpt()
    if not antex:
        log.warning("no antenna models: heights may be off by 0.1 m and ZTD by 20 mm; `rtppp fetch` gets them")
    if not gpt and not named.vmf:
        log.info(
            "no GPT grid: UNB3m and NMF serve, which costs some mm in height and 2 kg/m² of IWV; see `rtppp fetch`"
        )
    if named.weather_model and not gpt and any(station.geoid_height_m is None for station in config.stations):
        log.warning(
            "no geoid: the weather model's pressure may be 10 hPa off; set geoid_height_m, or `rtppp fetch` a GPT grid"
        )
    if not named.ocean_loading:
        log.info("no products.ocean_loading: near a coast, heights swing by some cm and ZTD by some mm with the tide")
    if named.orbits and config.corrections.sources:
        log.info("products.orbits are used; of corrections.sources only the ephemerides and VTEC are")
    return Products(
        antennas=AntennaLibrary(antex),
        troposphere=load_troposphere_products(gpt, named),
        ocean_loading=_read(read_blq, named.ocean_loading) or {},
        atmospheric_tides=_read(read_atmospheric_tides, named.atmospheric_tides) or {},
        loading_series=_read(read_loading_series, named.atmospheric_loading) or {},
        orbits=_read(partial(read_orbits, systems=systems), named.orbits),
        clocks=_read(partial(read_clocks, systems=systems), named.clocks),
        biases=_read(read_biases, named.biases),
        earth_rotation=_read(read_earth_rotation, named.earth_rotation),
        ionex=_read(read_ionosphere, named.ionosphere),
    )


def _read(reader: Callable[[Sequence[Path]], Product], paths: Sequence[Path]) -> Product | None:
    return reader(paths) if paths else None
