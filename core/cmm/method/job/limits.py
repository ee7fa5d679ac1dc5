"""The largest job that is accepted. docs/operations.md lists these."""

FACTORS = 10_000
LEVELS = 1_000
LEVELS_IN_ALL = 1_000_000
CHOICES = 100
SAMPLE = 1_000  # values of an empirical distribution
EARLIER_RUNS, EARLIER_VALUES = 100_000, 3_000_000  # rows, and rows × columns
CONSTRAINTS, CONSTRAINED = 1_000, 1_000  # of a job; factors in one
CORRELATIONS, CORRELATED = 5_000, 100  # of a job; factors that they link in one set
PILOT = 1_000
ROUNDS = 20_000
PRECISION = 0.001  # the finest; so many rounds give no narrower interval
CANDIDATES = 2_000
SIMPLEX_FACTORS = 1_000
DESIGN_CELLS = 20_000_000  # rounds × factors of a design that is laid out at once
OUTPUTS = 1_000
TESTS = 200_000
RUNS = 100_000_000
SECONDS = 100_000_000  # three years, so that a date in seconds since 1970 is refused
PARALLELISM = 100_000
NAME_LENGTH = 200
LABEL_LENGTH = 2_000  # of a factor's unit or description
READING_WARNINGS, WARNING_LENGTH = 50, 2_000
SEED = 2**63 - 1
MAGNITUDE = 1e100  # of outputs and thresholds, so that their squares stay finite
