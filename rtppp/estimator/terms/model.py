"""The observation model: the list of its terms, and what they leave of each signal for the filter to explain.

A term gives the metres that it adds to a code and to a phase. The receiver's clock, the wet delay, the first order
of the ionosphere and the ambiguities are not here: they are states.
"""

from rtppp.angles import hypotenuse
from rtppp.estimator.ambiguities.wide_lane import average_wide_lane
from rtppp.estimator.filter import Filter, Overhead
from rtppp.estimator.multipath.atlas import consult, fetch_readings
from rtppp.estimator.signals.selection import ionosphere_free
from rtppp.estimator.single_point import has_position
from rtppp.estimator.terms import antennas, atmosphere, geometry, satellite, site_motion
from rtppp.estimator.terms.ray import Ray, aim, look_back, trace
from rtppp.estimator.terms.surroundings import locate
from rtppp.estimator.terms.weights import azimuth_factor, split_phase_noise, weigh
from rtppp.geodesy import vector
from rtppp.solution import Rejection
from rtppp.troposphere.asymmetry import asymmetric_delay, asymmetry_mapping, wet_partials
from streams.gnss import SLOTS
from streams.kernels import Record, Rows, each_of, kernel

TERMS = (
    geometry.geometric_range,
    geometry.earth_rotation,
    geometry.shapiro,
    site_motion.solid_tide,
    site_motion.ocean_loading,
    site_motion.pole_tide,
    site_motion.atmospheric_loading,
    satellite.satellite_clock,
    satellite.satellite_biases,
    atmosphere.hydrostatic_delay,
    atmosphere.higher_order_ionosphere,
    antennas.receiver_phase_centre,
    antennas.satellite_phase_centre,
    antennas.phase_wind_up,
    antennas.learned_multipath,
)
all_terms = each_of("all_terms", TERMS)


@kernel
def model(f: Filter, sky: Overhead, receiver_patterns: Rows) -> tuple[int, int]:
    """Model each link at the position in x. Returns how many the filter can use, and how many of those it may fix."""
    site, settings, basis, mapping = f.site, f.settings, f.wet.basis, f.site.air.mapping
    local = locate(site, f.receiver.time, vector(f.belief.x), sky.celestial[0])
    wet, usable, integer = f.belief.x[settings.slot.wet :], 0, 0
    carriers = max(2, settings.observables)
    for link in f.links:
        if has_position(link):
            aim(link, f.tracks[link.track], sky.states[link.satellite], site, local)
            if not link.elevation >= settings.elevation_mask:
                link.rejection = Rejection.LOW_ELEVATION.value
    fetch_readings(f.sky_layers, f.sky_use, f.links)
    for index in range(len(f.links)):
        link = f.links[index]
        if link.rejection != Rejection.NONE or not has_position(link):
            continue
        usable, integer = usable + 1, integer + link.integer
        track, state = f.tracks[link.track], sky.states[link.satellite]
        patterns = receiver_patterns[link.satellite // SLOTS]
        ray = Ray(link, track, state, site, patterns, sky.patterns, look_back(link, state))
        trace(ray, sky.ionosphere)
        consult(f.sky_layers, f.sky_use, link, carriers)
        for carrier in range(carriers):
            subtract_terms(ray, carrier)

        row, asymmetric = f.wet_rows[index], asymmetry_mapping(basis, mapping, link.sin_elevation)
        wet_partials(basis, link.azimuth, link.wet_mapping, asymmetric, row)
        link.adw_factor = azimuth_factor(settings, basis, link.wet_mapping, asymmetric, row, f.wet_rows[-1], wet)
        link.asymmetry = asymmetric_delay(basis, link.wet_mapping, row, wet)
        weigh(link, track, state, settings, f.belief.progress.variance_factor, f.orders.elapsed)
        average_wide_lane(link, track)
        if settings.observables == 1:
            combine(link)
        split_phase_noise(link, settings, f.orders.elapsed)
    return usable, integer


@kernel
def subtract_terms(ray: Ray, carrier: int) -> None:
    code, phase = ray.link.code[carrier], ray.link.phase[carrier]
    for on_code, on_phase in all_terms(ray, carrier):
        code, phase = code - on_code, phase - on_phase
    ray.link.code_misfit[carrier], ray.link.phase_misfit[carrier] = code, phase


@kernel
def combine(link: Record) -> None:
    """Make the first observable the ionosphere-free combination."""
    a, b = ionosphere_free(link)
    link.code_misfit[0] = a * link.code_misfit[0] + b * link.code_misfit[1]
    link.phase_misfit[0] = a * link.phase_misfit[0] + b * link.phase_misfit[1]
    link.code_sigma[0] = hypotenuse(a * link.code_sigma[0], b * link.code_sigma[1])
    link.phase_sigma[0] = hypotenuse(a * link.phase_sigma[0], b * link.phase_sigma[1])
    link.code_bias_sigma[0] = hypotenuse(a * link.code_bias_sigma[0], b * link.code_bias_sigma[1])
