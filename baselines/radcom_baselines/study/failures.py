"""Trials that end in an error: the method's fault, or the machine's."""

from radcom_baselines.study.trial import BLANK, Row
from radcom_env.propagation.own_model import ChannelModelError

NOT_RUN = "not-run"
WORKER_DIED = "the worker process died"

# A full disk, a lack of memory or of a package, or a failed draw says nothing about the method.
_MACHINE_ERRORS = (OSError, MemoryError, ImportError, ChannelModelError)
# PyTorch reports a lack of memory as a RuntimeError.
_OUT_OF_MEMORY = ("out of memory", "can't allocate memory")


def is_machine_failure(error: BaseException) -> bool:
    """Whether an error is the machine's fault, also where a library has raised its own from it.

    Running out of time is the method's fault, and so an outage.
    """
    causes = [cause for cause in (error, error.__cause__) if not isinstance(cause, TimeoutError)]
    return any(isinstance(cause, _MACHINE_ERRORS) for cause in causes) or (
        isinstance(error, RuntimeError) and any(words in str(error) for words in _OUT_OF_MEMORY)
    )


def failure(error: BaseException) -> Row:
    """Return the row of a trial that raised: an outage for the method's error, not run for the machine's."""
    row = BLANK | {"error": f"{type(error).__name__}: {' '.join(str(error).split())}"[:500]}
    return row | {"status": NOT_RUN, "feasible": None} if is_machine_failure(error) else row


def is_final(row: Row) -> bool:
    """Whether a resumed study keeps this row. The system may have killed a worker, so that is retried."""
    return row["status"] != NOT_RUN and not row["error"].endswith(WORKER_DIED)
