"""The problem as mathematics, written once for NumPy arrays and PyTorch tensors with any batch axes.

| equation of the paper | function |
|---|---|
| (1) the transmitted signal | `equations.transmit_power`, on the beams W = [W_c W_r] |
| (2) what a user receives | `equations.user_channels` |
| (3) a user's SINR | `equations.user_sinr` |
| (4) what the radar receives | `equations.target_response` and `equations.surface_echo` |
| (5) the radar's SINR | `equations.radar_sinr` |
| (6a) the least power | `objectives.power_dbm` |
| (6b) to (6d) the demands | `constraints.user_margins`, `radar_margin` and `correlation_margin` |
| (6e) unit modulus | `surfaces.reflection` |

`extensions`, `listeners` and `targets` have the signals that go beyond the paper, and `objectives` the other
objectives.
"""
