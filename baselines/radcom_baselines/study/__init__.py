"""The benchmark: trials, the workers that run them, their store and their summary."""
