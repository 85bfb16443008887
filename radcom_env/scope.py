"""Whether a kernel or a method covers a scenario: each field declares its feature, and each lists its own."""

from collections.abc import Collection, Mapping

from radcom_env.fields import DRAW, PAPER, Topic
from radcom_env.scenario import FIELDS, Scenario

_BEYOND = [field for field in FIELDS.values() if field.metadata["feature"] not in (PAPER, DRAW)]


def features_of(scenario: Scenario, covered: Collection[str] = ()) -> dict[str, Topic]:
    """The features that a scenario needs beyond the paper's problem and `covered`, each with its topic."""
    found: dict[str, Topic] = {}
    for field in _BEYOND:
        if (value := getattr(scenario, field.name)) == field.default:
            continue
        feature, acts = field.metadata["feature"], field.metadata["acts"]
        if acts and not acts.holds(scenario):
            continue
        if isinstance(feature, Mapping):
            asked = [feature[value]] if value in feature else []
        else:
            asked = feature(value) if callable(feature) else [feature]
        found |= {words: field.metadata["topic"] for words in asked if words not in covered}
    return found


def require_covered(who: str, scenario: Scenario, covered: Collection[str] = ()) -> None:
    """Refuse a scenario that `who` cannot model: by default, anything beyond the paper's problem."""
    if missing := features_of(scenario, covered):
        raise ValueError(f"{who} cannot model {' or '.join(missing)}; use 'lagrangian'")
