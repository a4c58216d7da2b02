"""Sizes past which input is refused. Each is far above real use; config/README.md lists them."""

MIN_POINTS = 8
MAX_POINTS = 20_000_000
MAX_STEPS = 1_000_000_000
MAX_SAVED_VALUES = 250_000_000  # snapshots × points
MAX_START_STEPS = 100_000
MAX_RUNS = 500_000
MAX_STAGES = 10
MAX_SCHEME_STEPS = 8
MAX_UNKNOWNS = 24  # one over the velocities counts once
MAX_VELOCITIES = 1024  # with one component
MAX_SCATTERED = 4096  # velocities, between which a kernel scatters
MAX_DIRECTIONS = 512  # in Boltzmann's operator
MAX_FORMULA_CHARACTERS = 5_000
MAX_FORMULA_DEPTH = 100
MAX_REPEATED_NODES = 200  # in a part of a formula that has to be written out twice
MAX_CONFIG_BYTES = 2_000_000
MAX_CONFIG_VALUES = 500_000
