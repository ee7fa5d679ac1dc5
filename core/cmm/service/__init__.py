"""The service: the database is the truth, and the queue only wakes workers."""
