"""What a scenario asks beyond the paper's problem, to which the compiled code and most methods keep."""

from radcom_env.model.constraints import BUILT_IN, Constraint, constraints_of
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import Scenario

_PAPERS = {
    BUILT_IN[field] for field in ("user_sinr_db", "radar_sinr_db", "correlation_limit", "max_power_dbm")
}


def added_constraints(scenario: Scenario) -> list[Constraint]:
    """Those other than the paper's three and the power cap."""
    return [one for one in constraints_of(scenario) if one not in _PAPERS]


def added_physics(scenario: Scenario) -> list[str]:
    """In words, what makes the signals other than the paper's."""
    found = {
        "an active surface": scenario.surface == "active",
        "a STAR surface": scenario.surface == "star",
        "users behind the surface": scenario.users_behind,
        "sensing through the surface": scenario.sensing != "direct",
        "clutter": scenario.clutter_angles_deg,
    }
    return [words for words, present in found.items() if present]


def beyond_the_paper(scenario: Scenario) -> list[str]:
    """Each addition in words. Empty for the paper's problem, on any hardware."""
    found = added_physics(scenario) + [f"the constraint {one.name}" for one in added_constraints(scenario)]
    if (objective := objective_of(scenario)).maximised:
        found.append(f"the objective {objective.name}")
    return found + ["users with no SINR demand"] * (scenario.user_sinr_db is None)


def require_the_papers_problem(who: str, scenario: Scenario) -> None:
    if additions := beyond_the_paper(scenario):
        raise ValueError(f"{who} cannot model {' or '.join(additions)}; use 'lagrangian'")
