"""BUFR edition 4 with the WMO sequence 307022, through ecCodes. A subset is one record."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from math import lcm
from types import ModuleType

from rtppp.config.output import MetConfig
from rtppp.outputs.messages import Message
from rtppp.outputs.met_records import Records, antenna_heights, station_code, utc
from streams.errors import import_extra

MAX_SUBSETS = 288
"""Per message, which keeps it well below the 15 kB of the GTS."""

_Values = dict[str, float | None]
_DIFFERENCE = "differenceInPathDelaysForLimbViewsAtExtremesOfScan"
_CALENDAR = ("year", "month", "day", "hour", "minute")
_ELEMENTS: dict[str, tuple[float, int, int]] = {}
"""The factor, and the lowest and highest count, of each key that ecCodes has been asked about."""


def load_eccodes() -> ModuleType:
    return import_extra("eccodes", "bufr", "the format bufr")


def bufr(records: Records, met: MetConfig) -> Iterator[bytes]:
    name = f"{station_code(records.station, met)}-{met.centre}"
    delays = records.delays_on_minutes()
    while subsets := [_subset(record, met) for record in islice(delays, MAX_SUBSETS)]:
        yield _message(name, subsets, met)


def _subset(record: Message, met: MetConfig) -> _Values:
    moment = utc(record) + timedelta(seconds=30)  # the sequence has no seconds: take the nearest minute
    site = record["site"]
    flags = {
        512: record["quality"] != "good",
        256: "E" in site["systems"],
        128: "R" in site["systems"],
        64: "G" in site["systems"],
        32: record["zhd_source"] == "sensor",
        16: site["atmospheric_loading"],
        8: site["ocean_loading"],
        2: True,  # near real time
    }
    return {
        **{unit: getattr(moment, unit) for unit in _CALENDAR},
        "latitude": record["latitude_deg"],
        "longitude": (record["longitude_deg"] + 180) % 360 - 180,
        "heightOfStation": antenna_heights(record)[1],
        "timeSignificance": 23,  # monitoring period
        "timePeriod": lcm(met.interval_s, 60) // 60,
        "nonCoordinatePressure": record["pressure_hpa"] and record["pressure_hpa"] * 100,
        "airTemperature": record["temperature_k"],
        "relativeHumidity": record["humidity_percent"],
        "qualityFlagsForGroundBasedGnssData": sum(flag for flag, is_set in flags.items() if is_set),
        "totalNumberWithRespectToAccumulationOrAverage": record["satellites"],
        "#1#bearingOrAzimuth": 0,
        "#1#elevation": 90,
        "#1#atmosphericPathDelayInSatelliteSignal": record["ztd_m"],
        "#1#estimatedErrorInAtmosphericPathDelay": record["ztd_sigma_m"],
        "#1#sampleScanningModeSignificance": 5,
        f"#1#{_DIFFERENCE}": record["gradient_north_m"],
        "#1#estimatedErrorInPathDelayDifference": record["gradient_north_sigma_m"],
        "#2#sampleScanningModeSignificance": 6,
        f"#2#{_DIFFERENCE}": record["gradient_east_m"],
        "#2#estimatedErrorInPathDelayDifference": record["gradient_east_sigma_m"],
        "componentOfZenithPathDelayDueToWaterVapour": record["zwd_m"],
        "precipitableWater": record["iwv_kg_m2"],
    }


def _message(name: str, subsets: list[_Values], met: MetConfig) -> bytes:
    codes = load_eccodes()
    header = {
        "bufrHeaderCentre": met.wmo_centre,
        "bufrHeaderSubCentre": 0,
        "dataCategory": 0,
        "internationalDataSubCategory": 14,  # ground-based GNSS water vapour
        "dataSubCategory": 255,
        "masterTablesVersionNumber": 24,
        "localTablesVersionNumber": 0,
        **{f"typical{unit.title()}": subsets[0][unit] for unit in _CALENDAR},
        "typicalSecond": 0,
        "numberOfSubsets": len(subsets),
        "observedData": 1,
        "compressedData": 1,
        "unexpandedDescriptors": 307022,
        "stationOrSiteName": name.ljust(20),
    }
    handle = codes.codes_bufr_new_from_samples("BUFR4")
    try:
        for key, value in header.items():
            codes.codes_set(handle, key, value)
        for key in subsets[0]:
            codes.codes_set_double_array(
                handle, key, _storable(codes, handle, key, [subset[key] for subset in subsets])
            )
        codes.codes_set(handle, "pack", 1)
        return codes.codes_get_message(handle)
    finally:
        codes.codes_release(handle)


def _storable(codes: ModuleType, handle: int, key: str, values: list[float | None]) -> list[float]:
    """Rounded to the element's scale, and missing where its bits cannot hold them: one such value would abort all."""
    if key not in _ELEMENTS:
        scale, reference, width = (
            codes.codes_get_long(handle, f"{key}->{part}") for part in ("scale", "reference", "width")
        )
        _ELEMENTS[key] = 10.0**scale, reference, reference + 2**width - 2
    (factor, lowest, highest), missing = _ELEMENTS[key], codes.CODES_MISSING_DOUBLE
    if values.count(values[0]) == len(values):
        values = values[:1]  # which stands for all subsets
    return [
        round(value * factor) / factor
        if value is not None and lowest - 0.5 < value * factor < highest + 0.5
        else missing
        for value in values
    ]
