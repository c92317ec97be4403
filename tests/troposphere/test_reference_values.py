"""Each model against values published with it, or against its neighbours where none are."""

import math
from functools import cache

import numpy as np
import pytest

from rtppp.products.gpt import read_gpt
from rtppp.products.iggtrop import read_iggtrop
from rtppp.products.vmf import read_vmf
from rtppp.products.vmf_store import VmfStore
from rtppp.troposphere import coefficients, vapour, zenith
from rtppp.troposphere.gridded import gpt_climate, gpt_column, iggtrop_ztd, vmf_forecast
from rtppp.troposphere.mapping import chen_herring, hydrostatic_mapping, tanz_of_sine, tilting_of_sine, wet_mapping
from streams.gpstime import DAY, from_calendar, from_mjd
from tests.needs import reference_cases, shared

SITES = [(lat, lon, h) for lat in (-70, -34, -5, 12, 38, 52, 68) for lon, h in ((10, 100), (135, 600), (290, 1500))]
SEASONS = [from_calendar(2022, month, 15) for month in (1, 4, 7, 10)]


@cache
def grid(name):
    return read_gpt(shared(f"data/models/{name}"))


def angle(given, name):
    return given[f"{name}_rad"] if f"{name}_rad" in given else math.radians(given.get(f"{name}_deg", 0))


def place(given):
    time = from_mjd(given["mjd"]) if "mjd" in given else from_calendar(2021, 1, 1) + round((given["doy"] - 1) * DAY)
    return time, angle(given, "lat"), angle(given, "lon")


def factors(mapping, elevation):
    return hydrostatic_mapping(np.array(mapping), elevation), wet_mapping(np.array(mapping), elevation)


def mapped(mapping, given):
    elevation = math.pi / 2 - given["zenith_rad"] if "zenith_rad" in given else angle(given, "elev")
    return dict(zip(("mf_h", "mf_w"), factors(mapping, elevation)))


def vienna(function):
    return lambda given: mapped(function(given["ah"], given["aw"], *place(given), given.get("height_m", 0.0)), given)


def gpt(given):
    used = grid(given["grid"])
    if given.get("mean_terms_only"):
        used = type(used)(used.kind, used.lattice, used.terms * [1, 0, 0, 0, 0])
    climate = gpt_climate(used, *place(given), given["h_ell_m"])
    names = "p_hPa T_C e_hPa lapse_K_per_km undulation_m ah aw lambda Tm_K Gn_h_m Ge_h_m Gn_w_m Ge_w_m"
    converted = {"T_C": climate.temperature - 273.15, "lapse_K_per_km": 1000 * climate.lapse_rate}
    return dict(zip(names.split(), climate)) | converted


def unb3m(given):
    time, latitude, _ = place(given)
    air = zenith.unb3m(time, latitude, float(given["H_m"]))
    slant = np.dot(factors(coefficients.nmf(time, latitude, given["H_m"]), angle(given, "elev")), air[:2])
    weather = {"T_K": air.temperature, "p_hPa": air.pressure, "e_hPa": air.vapour, "Tm_K": air.mean_temperature}
    return weather | {"slant_total_m": slant}


def saastamoinen(given):
    zhd = vapour.saastamoinen_zhd(given["p_hPa"], angle(given, "lat"), float(given["height_m"]))
    zwd = zenith.saastamoinen_zwd(given["T_K"], given["e_hPa"])
    return {"slant_total_m": (zhd + zwd) / math.sin(angle(given, "elev"))}


def gradient(given):
    along = given["Gn"] * math.cos(angle(given, "azimuth")) + given["Ge"] * math.sin(angle(given, "azimuth"))
    return {"delay": chen_herring(given["C"], angle(given, "elev")) * along}


def forecast(files, time, latitude, longitude, height):
    nodes = VmfStore([shared(f"data/models/{name}") for name in files]).nodes(
        ["vmf3", "vmf1"], "TEST", time, latitude, longitude
    )
    return nodes, vmf_forecast(nodes, zenith.saastamoinen(latitude, height), time, latitude, longitude, height)


def vmf3_grid(given):
    _, found = forecast(given["files"], *place(given), float(given["h_ell_m"]))
    return mapped(found.mapping, given) | {"zhd_m": found.column.zhd, "zwd_m": found.column.zwd}


MODELS = {
    "gmf": lambda given: mapped(coefficients.gmf(*place(given), given["height_m"]), given),
    "niell": lambda given: mapped(coefficients.nmf(*place(given)[:2], given["height_m"]), given),
    "ifadis": lambda given: mapped(coefficients.ifadis(given["p_hPa"], given["T_C"] + 273.15, given["e_hPa"]), given),
    "askne_nordius": lambda given: {"zwd_m": zenith.askne_nordius_zwd(given["e_hPa"], given["Tm_K"], given["lambda"])},
    **dict.fromkeys(["vmf1", "vmf1_ht"], vienna(coefficients.vmf1)),
    **dict.fromkeys(["vmf3", "vmf3_ht"], vienna(coefficients.vmf3)),
    **dict.fromkeys(["gpt2", "gpt2w", "gpt3"], gpt),
    "unb3m": unb3m,
    "saastamoinen": saastamoinen,
    "chen_herring": gradient,
    "vmf3_grid": vmf3_grid,
}


@pytest.mark.parametrize("group", MODELS)
def test_reference_cases(group):
    for case in reference_cases(group):
        found = MODELS[group](case["input"])
        assert {key: found[key] for key in case["expected"]} == pytest.approx(case["expected"], abs=case["tolerance"])


def test_unb3m_gives_its_authors_whole_table():
    rows = np.loadtxt(shared("data/models/unb3m/tunb3m_.txt"), skiprows=3)
    found = [list(unb3m(dict(zip(("lat_deg", "H_m", "doy", "elev_deg"), row))).values()) for row in rows]
    assert len(rows) == 144
    np.testing.assert_allclose(found, rows[:, 4:9], atol=0.001)


def test_water_vapour_worked_example():
    latitude = math.radians(52.38)
    zhd = vapour.saastamoinen_zhd(1005.8, latitude, 100.0)
    sigma = vapour.saastamoinen_zhd_sigma(1005.8, 0.5, latitude, 100.0)
    mean_temperature = vapour.bevis_mean_temperature(292.95)
    iwv, iwv_sigma = vapour.water_vapour(2.450 - zhd, 0.005, sigma, mean_temperature, vapour.BEVIS_SIGMA)
    assert (round(zhd, 4), round(mean_temperature, 1), round(iwv, 1), round(iwv_sigma, 2)) == (
        2.2885,
        281.1,
        25.9,
        0.96,
    )


def test_surface_meteorology():
    assert vapour.saturation_pressure(293.15, 1000.0) == pytest.approx(23.39 * 1.004, abs=0.02)  # steam tables
    assert vapour.relative_humidity(11.74, 293.15, 1000.0) == pytest.approx(50, abs=0.1)
    assert vapour.reduce_pressure(1013.25, 287.8, 100.0) == pytest.approx(1001.29, abs=0.01)  # standard atmosphere


@pytest.mark.parametrize(("degrees", "limit"), [(3, 1e-3), (4, 1e-4), (7, 1e-4), (15, 1e-5)])
def test_blended_mapping_is_the_mean_of_the_nodes(degrees, limit):
    time, elevation = from_mjd(59215.0), math.radians(degrees)
    for latitude, longitude, height in SITES[::2]:
        site = math.radians(latitude + 1.3), math.radians(longitude), float(height)
        nodes, found = forecast(["vmf/vmf3_5x5/VMF3_20210101.H00"], time, *site)
        each = [factors(coefficients.vmf3(*row[2:4], time, *row[:2], height), elevation) for row in nodes.rows]
        error = np.subtract(factors(found.mapping, elevation), np.dot(nodes.weights, each))
        assert np.abs(error * found.column[:2]).max() < limit


def everywhere():
    for time in SEASONS:
        for latitude, longitude, height in SITES:
            yield time, math.radians(latitude), math.radians(longitude), float(height)


def test_models_without_cases_agree_with_their_neighbours():
    iggtrop = read_iggtrop(shared("data/models/iggtrop/IGGtropSHexpModel.ztd"))
    mtt, egnos, hopfield, askne, total = [], [], [], [], []
    for time, latitude, longitude, height in everywhere():
        climate = gpt_climate(grid("gpt/gpt3_5.grd"), time, latitude, longitude, height)
        air, unb = gpt_column(climate, latitude, height), zenith.unb3m(time, latitude, height)
        niell = factors(coefficients.nmf(time, latitude, height), math.radians(5))
        mtt.append(np.divide(factors(coefficients.mtt(latitude, height, unb.temperature), math.radians(5)), niell) - 1)
        egnos.append(np.subtract(zenith.egnos(time, latitude, height)[:2], unb[:2]))
        askne.append(zenith.askne_nordius(time, latitude, height).zwd - unb.zwd)
        hopfield.append(np.subtract(zenith.hopfield(latitude, height)[:2], zenith.saastamoinen(latitude, height)[:2]))
        total.append(iggtrop_ztd(iggtrop, time, latitude, longitude, height - climate.undulation) - air.zhd - air.zwd)
    assert (np.abs(mtt).max(axis=0) < [0.003, 0.02]).all()  # the wet NMF ignores height, which is 1 % per km
    assert (np.abs(egnos).max(axis=0) < [0.007, 0.04]).all()  # EGNOS has no gravity term, and is too wet in spring
    assert np.abs(np.reshape(egnos, (4, -1, 2))[::2, :, 1]).max() < 0.015  # but not in winter and summer
    assert (np.abs(hopfield).max(axis=0) < [0.013, 0.003]).all()  # its constant is 0.3 % larger, with no gravity term
    assert np.abs(askne).max() < 0.002
    assert np.sqrt(np.mean(np.square(total))) < 0.02  # two climatologies of the same air


def test_the_three_kinds_of_grid_agree_with_a_barometer():
    site = from_mjd(59215.125), math.radians(46.8771), math.radians(7.4653), 956.3  # Zimmerwald: ZHD 2.050 m
    for stem in ("vmf1/VMFG_20210101.H0{}", "vmf3_5x5/VMF3_20210101.H0{}", "vmf3_1x1/VMF3_20210101.H0{}.gz"):
        _, found = forecast([f"vmf/{stem.format(hour)}" for hour in (0, 6)], *site)
        assert found.column.zhd == pytest.approx(2.050, abs=2 * found.column.zhd_sigma)
        hydrostatic, wet = factors(found.mapping, math.radians(5))
        assert (hydrostatic, wet) == (pytest.approx(10.18, rel=0.001), pytest.approx(10.82, rel=0.01))


def test_no_weather_on_earth_reaches_the_ceiling():
    climatology = grid("gpt/gpt3_5.grd")
    for name in ("VMF3_20181125.H00", "VMF3_20210101.H06"):
        weather = read_vmf(shared(f"data/models/vmf/vmf3_5x5/{name}"))
        for node, ground in enumerate(climatology.terms[:, -1, 0].tolist()):
            latitude, longitude = weather.lattice.place(node)
            climate = gpt_climate(climatology, weather.time, latitude, longitude, ground)
            for air in (climate, zenith.unb3m(weather.time, latitude, ground)):
                assert 1.2 * weather.values[node, 3] < zenith.zwd_ceiling(air.temperature, air.pressure) < 0.85


@pytest.mark.parametrize("degrees", [3, 10, 45, 85])
def test_gradient_mappings(degrees):
    mapping, elevation = np.array(coefficients.nmf(SEASONS[0], 0.8, 0.0)), math.radians(degrees)
    slope = (wet_mapping(mapping, elevation - 1e-6) - wet_mapping(mapping, elevation + 1e-6)) / 2e-6
    assert tilting_of_sine(mapping, math.sin(elevation)) == pytest.approx(slope, rel=1e-7)
    flat_earth = math.cos(elevation) / math.sin(elevation) ** 2
    assert tilting_of_sine(mapping, math.sin(elevation)) < tanz_of_sine(mapping, math.sin(elevation)) < flat_earth
    assert tanz_of_sine(mapping, math.sin(elevation)) == pytest.approx(
        flat_earth, rel=0.0006 / math.sin(elevation) ** 2
    )
