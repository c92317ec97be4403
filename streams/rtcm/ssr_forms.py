"""The layouts of SSR messages. A form is one kind of correction, for one system, in RTCM-SSR or IGS-SSR (4076)."""

from math import pi
from typing import NamedTuple

import numpy as np

from streams.gnss import System
from streams.kernels import Array
from streams.messages import CLOCK_KINDS, ORBIT_KINDS, SsrKind
from streams.rtcm.layout import ABSENT, FLAG, Field, layout, signed, unsigned

IGS_NUMBER = 4076
INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)

# By system: RTCM's number for orbits and for phase biases, and the base of IGS's subtypes.
_NUMBERS = {
    System.GPS: (1057, 1265, 20),
    System.GLONASS: (1063, 1266, 40),
    System.GALILEO: (1240, 1267, 60),
    System.QZSS: (1246, 1268, 80),
    System.SBAS: (1252, 1269, 120),
    System.BEIDOU: (1258, 1270, 100),
}
# By kind: what RTCM adds to its number for orbits, and IGS to its base.
_OFFSETS = {
    SsrKind.ORBIT: (0, 1),
    SsrKind.CLOCK: (1, 2),
    SsrKind.CODE_BIAS: (2, 5),
    SsrKind.ORBIT_AND_CLOCK: (3, 3),
    SsrKind.URA: (4, 7),
    SsrKind.HIGH_RATE_CLOCK: (5, 4),
    SsrKind.PHASE_BIAS: (0, 6),
}


class Form(NamedTuple):
    kind: SsrKind
    system: System
    igs: bool

    @property
    def number(self) -> int:
        """RTCM's message number, or the subtype of 4076."""
        orbits, phase_biases, base = _NUMBERS[self.system]
        if self.igs:
            return base + _OFFSETS[self.kind][1]
        return phase_biases if self.kind is SsrKind.PHASE_BIAS else orbits + _OFFSETS[self.kind][0]

    @property
    def has_orbit(self) -> bool:
        return self.kind in ORBIT_KINDS

    @property
    def has_biases(self) -> bool:
        return self.kind in (SsrKind.CODE_BIAS, SsrKind.PHASE_BIAS)

    @property
    def time_system(self) -> System:
        return System.GPS if self.igs else self.system


def _when(present: bool, field: Field) -> Field:
    return field if present else ABSENT


def _header(form: Form, draft: bool) -> Array:
    rtcm = None if form.igs else form.system
    return layout(
        number=unsigned(12),
        version=_when(form.igs, unsigned(3)),
        subtype=_when(form.igs, unsigned(8)),
        stamp=unsigned(17 if rtcm is System.GLONASS else 20),
        interval=unsigned(4),
        more=FLAG,
        rtcm_datum=_when(form.has_orbit and not form.igs, FLAG),
        iod_ssr=unsigned(4),
        provider=unsigned(16),
        solution=unsigned(4),
        igs_datum=_when(form.has_orbit and form.igs, FLAG),
        consistency=_when(form.kind is SsrKind.PHASE_BIAS, unsigned(2)),  # dispersive, then Melbourne-Wübbena
        satellites=unsigned(4 if draft and rtcm is System.QZSS else 6),
    )


def _satellite(form: Form, draft: bool) -> Array:
    rtcm = None if form.igs else form.system
    keys = {System.GALILEO: (0, 10), System.SBAS: (9, 24), System.BEIDOU: (10, 24 if draft else 8)}
    toe_bits, iod_bits = (0, 8) if rtcm is None else keys.get(rtcm, (0, 8))
    orbit, clock = form.has_orbit, form.kind in CLOCK_KINDS
    return layout(
        satellite=unsigned(5 if rtcm is System.GLONASS else 4 if rtcm is System.QZSS else 6),
        toe_modulo=_when(orbit, unsigned(toe_bits)),
        iod=_when(orbit, unsigned(iod_bits)),
        radial=_when(orbit, signed(22, 1e-4)),
        along=_when(orbit, signed(20, 4e-4)),
        cross=_when(orbit, signed(20, 4e-4)),
        radial_rate=_when(orbit, signed(21, 1e-6)),
        along_rate=_when(orbit, signed(19, 4e-6)),
        cross_rate=_when(orbit, signed(19, 4e-6)),
        c0=_when(clock or form.kind is SsrKind.HIGH_RATE_CLOCK, signed(22, 1e-4)),
        c1=_when(clock, signed(21, 1e-6)),
        c2=_when(clock, signed(27, 2e-8)),
        ura=_when(form.kind is SsrKind.URA, unsigned(6, invalid=0)),
        biases=_when(form.has_biases, unsigned(5)),
        yaw=_when(form.kind is SsrKind.PHASE_BIAS, unsigned(9, pi / 256)),
        yaw_rate=_when(form.kind is SsrKind.PHASE_BIAS, signed(8, pi / 8192)),
    )


def _bias(form: Form) -> Array:
    phase = form.kind is SsrKind.PHASE_BIAS
    return layout(
        signal=unsigned(5),
        integer=_when(phase, FLAG),
        wide_lane=_when(phase, unsigned(2)),
        discontinuity=_when(phase, unsigned(4)),
        bias=signed(20, 1e-4) if phase else signed(14, 0.01),
    )


FORMS = [Form(kind, system, igs) for igs in (False, True) for system in _NUMBERS for kind in _OFFSETS]
FORM_OF_NUMBER = np.full(4096, -1, dtype=np.int16)
"""The index in FORMS by `Form.number`, or -1. Subtypes lie below 256, where RTCM has no SSR."""
FORM_OF_NUMBER[[form.number for form in FORMS]] = range(len(FORMS))

# Indexed by form, then by variant: 0 is the usual one, 1 an earlier draft for QZSS and BeiDou that is still sent.
HEADERS = np.array([[_header(form, False), _header(form, True)] for form in FORMS])
SATELLITE_FIELDS = np.array([[_satellite(form, False), _satellite(form, True)] for form in FORMS])
BIAS_FIELDS = np.array([_bias(form) for form in FORMS])
TRAITS = np.array([(form.system, form.igs, form.has_biases) for form in FORMS], dtype=np.int64)

URA_M = np.array([(3 ** (code >> 3) * (1 + (code & 7) / 4) - 1) / 1000 for code in range(64)])
"""The sigma that each code stands for. Code 0 is "unknown"."""
