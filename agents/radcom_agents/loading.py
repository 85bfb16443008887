"""Loading of policies, by name or from a run's folder."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import safetensors.torch

from radcom_agents.learner import Learner, Weights
from radcom_agents.model_free.agent import ModelFreeLearner, ModelFreePolicy
from radcom_agents.recurrent.agent import RecurrentLearner, RecurrentPolicy
from radcom_agents.run import MODEL_FREE, RUN_FILE, WEIGHTS_FILE, Run, seed_folders
from radcom_agents.seen import Trained, load_seen
from radcom_agents.tracking.agent import Predictor, TrackingLearner, TrackingPolicy
from radcom_agents.unrolled.agent import UnrolledLearner, UnrolledPolicy
from radcom_agents.untrained import GradientSteps, ZeroAction
from radcom_baselines.methods import Seeds, Solver
from radcom_env import checks
from radcom_env.files.storage import PathLike, reading

# Each algorithm's learner, and the policy that plays its weights.
AGENTS: Mapping[str, tuple[type[Learner], Callable[[Run, Weights, str], Trained]]] = {
    **dict.fromkeys(MODEL_FREE, (ModelFreeLearner, ModelFreePolicy)),
    "unrolled": (UnrolledLearner, UnrolledPolicy),
    "tracking": (TrackingLearner, TrackingPolicy),
    "recurrent": (RecurrentLearner, RecurrentPolicy),
}
SOUNDING = ("recurrent-pilots", "fixed-pilots", "ppo-pilots", "recurrent-search")
SHIPPED = ("ppo", "ppo-sensing", "ppo-rate", "unrolled", "tracking", *SOUNDING)
UNTRAINED: Mapping[str, Callable[[], Solver]] = {
    "zero-action": ZeroAction,
    "gradient-steps": GradientSteps,
    "gradient-steps-exact": partial(GradientSteps, exact_beams=True),
    "predictor": Predictor,
}


def load(policy: PathLike) -> Solver:
    """Load a shipped policy by name, or the best policy of a training run's folder.

    The folder of a run with several seeds gives all their policies, which a benchmark shows as one row.
    A name wins over a folder that is called the same; write "./ppo" for the folder. The names of the
    closed loop's policies yield to one, so that a run of that name keeps loading.
    """
    if isinstance(policy, str) and policy in UNTRAINED:
        return UNTRAINED[policy]()
    shipped = isinstance(policy, str) and policy in SHIPPED
    shipped = shipped and not (policy in SOUNDING and Path(policy).exists())
    folder = Path(__file__).parent / "weights" / policy if shipped else Path(policy)
    if not folder.exists():
        checks.one_of("policy or run folder", str(policy), (*SHIPPED, *UNTRAINED))
    if seeds := seed_folders(folder):
        return Seeds(folder.as_posix(), [load(one) for one in seeds])
    if not (folder / RUN_FILE).exists():
        runs = sorted(str(path.parent) for path in folder.glob(f"*/{RUN_FILE}"))
        hint = f"; choose one of {', '.join(runs)}" if runs else ""
        raise ValueError(f"{folder} is not a run folder: it has no {RUN_FILE}{hint}")
    run = Run.load(folder)
    with reading(folder / WEIGHTS_FILE):
        weights = safetensors.torch.load((folder / WEIGHTS_FILE).read_bytes())
        if not all(tensor.isfinite().all() for tensor in weights.values()):
            raise ValueError("it holds NaN or infinity")
        loaded = AGENTS[run.algorithm][1](run, weights, str(policy) if shipped else folder.as_posix())
        if not (run.scenario.constraints or callable(run.scenario.objective)):  # their code is not here
            loaded.check(run.scenario)
    loaded.seen = load_seen(folder)
    return loaded
