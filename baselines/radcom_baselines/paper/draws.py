"""The channels of the paper's experiments. A draw is the same at every M and K, so sweeps are paired."""

import math

import numpy as np

from radcom_env import Channels, Scenario, draw_channels

MOST_ELEMENTS, MOST_USERS = 100, 7


def nested_draw(scenario: Scenario, seed: int) -> Channels:
    """The first users, and the first elements of each row, of a draw with the sweeps' largest sizes."""
    rows, users = scenario.irs_rows, scenario.num_users
    columns = math.ceil(max(scenario.num_elements, MOST_ELEMENTS) / rows)
    whole = draw_channels(
        scenario.replace(
            num_elements=rows * columns,
            num_users=users if scenario.user_positions_m else max(users, MOST_USERS),
            user_sinr_db=0.0,
        ),
        seed,
    )
    kept = np.arange(rows * columns) % columns < scenario.num_elements // rows
    return Channels(
        bs_irs=whole.bs_irs[kept],
        irs_user=whole.irs_user[:users, kept],
        bs_user=whole.bs_user[:users],
        irs_bs=whole.irs_bs[:, kept],
        target_gains=whole.target_gains,
        bs_listener=whole.bs_listener,
        irs_listener=None if whole.irs_listener is None else whole.irs_listener[:, kept],
    )
