"""The one table of what speaks against a reading. The reading with the least against it is the best.

Firm evidence comes from names, stated sizes, shapes and values, and settles a choice. The rest only says
that a layout is less usual, so a reading that leads by nothing else gets a warning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from radcom_env.files.layouts.signs import OfReading, OfView
from radcom_env.files.layouts.views import draws_on_one_side

FIRM, USUAL = True, False
UNLIKELY = 20  # a reading with this much firm evidence against it is offered, but not taken unasked
_NAME = 11  # as much as a transposed array with more users than antennas, so that those tie

Rules = list[tuple[int, bool, Callable[[Any], int], str]]  # the weight, the kind, how often it applies, why
OF_VIEWS: Rules = [
    (_NAME, FIRM, lambda one: one.passes_over_a_name, "another array has this link's name"),
    (9, USUAL, lambda one: one.named_as_direct, "a hop is named like a direct link, as D and H0 are"),
    (4, FIRM, lambda one: one.named_as_no_link, "an array is named like beams, phases or a path loss"),
    (4, FIRM, lambda one: one.real_hop, "a hop with no link's name is real"),
    (UNLIKELY, FIRM, lambda one: one.guessed_cascade, "one array alone would have to be cascaded channels"),
    (6, FIRM, lambda one: one.draws_in_cells, "each user's cell holds draws"),
    (4, USUAL, lambda one: one.rare_axes, "the one antenna has no axis, or each user has a page"),
]
OF_READINGS: Rules = [
    (2, FIRM, OfReading.unread_names, "an array with a link's name is not read"),
    (UNLIKELY, FIRM, OfReading.drops_a_named_link, "an array with a link's name does not fit"),
    (8, FIRM, OfReading.contradicted_sizes, "the file states other sizes"),
    (7, FIRM, lambda one: not draws_on_one_side(one.reading), "the draws lie on both sides"),
    (UNLIKELY, FIRM, OfReading.shares_the_direct_link, "all draws would share one direct link"),
    (UNLIKELY, FIRM, OfReading.holds_no_channel, "the values are labels, phases or the reflected path"),
    (
        UNLIKELY,
        FIRM,
        OfReading.takes_a_part,
        "a real array may be a part of a channel; a+jb in names joins two",
    ),
    (UNLIKELY, FIRM, OfReading.is_far_fetched, "the sizes are unusual, and names or stated sizes disagree"),
    (8, FIRM, OfReading.has_several_first_hops, "the users' cascaded channels share no G_t"),
    (8, USUAL, OfReading.leaves_a_direct_link, "an array that fits as the direct link is not read"),
    (8, USUAL, OfReading.doubts_the_direct_link, "the direct link may be beams or another channel"),
    (9, USUAL, OfReading.leaves_a_complex_array, "a complex array is not read"),
    (14, USUAL, lambda one: one.reverses_case, "the first hop is in lower case, and the second is not"),
    (3, USUAL, lambda one: one.reverses_the_numbers, "H2 is the first hop, and H1 the second"),
    (2, USUAL, lambda one: one.passes_over_g, "the first hop is not G, which some use for other things"),
    (9, USUAL, lambda one: one.g_is_second, "G is the second hop, of few antennas"),
    (5, USUAL, OfReading.is_turned, "arrays with no telling names are not taken as they are stored"),
    (4, USUAL, lambda one: one.plain and one.unusual_sizes, "the sizes are not K ≤ Nt ≤ M"),
    (2, USUAL, lambda one: one.many_users, "there are more users than antennas"),
    (3, USUAL, lambda one: one.untested_cascade, "the cascades have one user or antenna, and so always fit"),
    (4, USUAL, lambda one: one.small_surface, "the surface is small"),
    (7, USUAL, lambda one: one.lone_draw, "an axis of length 1 is the draws"),
    (8, USUAL, OfReading.has_a_strong_direct_link, "the direct link is far stronger than a hop"),
]


@dataclass(frozen=True)
class Score:
    """The weight of all the evidence against a reading, that of the firm part, and each weighed reason."""

    total: int = 0
    firm: int = 0
    reasons: tuple[tuple[int, str], ...] = ()

    def __add__(self, other: "Score") -> "Score":
        return Score(self.total + other.total, self.firm + other.firm, self.reasons + other.reasons)

    def is_far_behind(self, best: "Score", offering: bool) -> bool:
        """Whether a reading trails too far to be mentioned, or offered, whatever evidence is added."""
        slack = UNLIKELY if offering and self.firm <= best.firm + _NAME else 0
        return self.firm > best.firm and self.total > best.total + slack


def score(signs: OfView | OfReading) -> Score:
    rules = OF_VIEWS if isinstance(signs, OfView) else OF_READINGS
    found = [(weight * int(count), firm, why) for weight, firm, test, why in rules if (count := test(signs))]
    return sum((Score(weight, weight * firm, ((weight, why),)) for weight, firm, why in found), Score())
