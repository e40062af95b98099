"""What the child processes write for the routes: a job's report, and the values of policies."""
