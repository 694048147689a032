"""Settings, data sources, repetitions, regret and sweeps: the only layer that keeps all the data."""
