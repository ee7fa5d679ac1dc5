"""Celery workers, and the runners that call simulators in child processes."""
