"""Ranges of seeds that keep reporting, tuning and training apart. Reports count up from 0."""

TUNING_SEED = 10**9
STATISTICS_SEED = TUNING_SEED - 1  # of the draws from which a method in the loop learns their statistics
_TRAINING_STRIDE = 10**12


def training_seed(run_seed: int, steps_done: int = 0) -> int:
    """The first seed of a training run's draws. A resumed run starts further on."""
    return (run_seed + 1) * _TRAINING_STRIDE + steps_done
