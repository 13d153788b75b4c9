"""Sizes past which an input is taken for a mistake and refused at once. docs/config.md lists them."""

CONFIG_BYTES = 2_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 200_000  # after aliases are expanded
UNPACKED_BYTES = 16 * 2**30
UNPACK_RATIO = 500  # of unpacked to packed size, for archives that unpack to more than UNPACK_RATIO_FROM
UNPACK_RATIO_FROM = 256 * 2**20
ARCHIVE_MEMBERS = 10_000
LOCATIONS = 50_000
QUANTITIES = 20
EVENTS = 5_000_000
REGISTERED_VALUES = 200_000_000  # events × quantities × locations
SECTORS = 72
BOOTSTRAPS = 10_000
RESAMPLES = 10_000
JOINT_LOCATIONS = 2_000
NODES = 100
FITTED_PARAMETERS = 3_000
CHAINS = 256
ITERATIONS = 10_000_000
STORED_NUMBERS = 1_000_000_000  # chains × iterations × parameters
SAMPLES = 10_000_000
SIMULATED_VALUES = 200_000_000  # samples × quantities × locations
CATALOGUE_VALUES = 1_000_000_000  # storms × quantities × locations
GIVEN = 100
SWEEP_CASES = 20_000
DESIGN_SITES = 200
