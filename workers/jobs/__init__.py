"""Jobs: their records, their state machine, their queue and their recovery."""
