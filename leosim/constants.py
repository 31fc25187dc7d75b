"""Physical constants, in SI units."""

LIGHT_M_S = 299_792_458.0
BOLTZMANN_J_K = 1.380649e-23
EARTH_RADIUS_M = 6_371_000.0
EARTH_GM_M3_S2 = 3.986004418e14
EARTH_SPIN_RAD_S = 7.2921159e-5
DAY_S = 86_400.0

#: A half-wavelength array of N elements has a 3 dB beam this wide in the UV plane, over N.
BEAMWIDTH_UV = 1.772
