"""The statistics, as pure code: no I/O, no clock and no global random state."""
