"""The files that users type and save: jobs, models, factor tables and runs."""
