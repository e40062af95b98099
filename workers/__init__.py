"""The Celery workers, the jobs that they run, and all that is stored in Redis."""
