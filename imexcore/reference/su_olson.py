"""The radiation energy U in the benchmark of Su and Olson, without scattering.

The values are from B. Su and G. L. Olson, "An analytical benchmark for non-equilibrium radiative
transfer in an isotropically scattering medium", Annals of Nuclear Energy 24 (1997), by way of a
public transcription of their table.
"""

POSITIONS = (0.01, 0.1, 0.31623, 0.45, 0.5, 0.56234, 0.75, 1.0)
#: U at those positions, by time.
PUBLISHED = {
    1: (0.64308, 0.63585, 0.56187, 0.44711, 0.35801, 0.25374, 0.11430, 0.03648),
    10: (2.23575, 2.21944, 2.06448, 1.86072, 1.73178, 1.57496, 1.27398, 0.98782),
}
