"""The questions that the library answers, one file each. A request is a model, and `run` answers it."""
