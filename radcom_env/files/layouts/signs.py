"""The tests behind the table in `evidence`. Each looks at one thing, and none decides anything."""

import re
from collections.abc import Sequence

import numpy as np

from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.cascades import NOISY_MISFIT, misfit
from radcom_env.files.layouts.names import STATED_SIZES, is_no_link, looks_like, words
from radcom_env.files.layouts.views import DRAWS, HOPS, PARTS, UNIT, Reading, View, size

_USUAL_CASCADES = (("M", "Nt", "K"), ("M", "Nt", "K", DRAWS), (DRAWS, "K", "M", "Nt"))  # MATLAB's and NumPy's


class OfView:
    """The signs that one array shows when it is taken as one link."""

    def __init__(self, file: Candidates, view: View) -> None:
        link, name = view.link, view.variable.name
        self.named = view.variable in file.named.get(link, ())
        passed_over = link in file.named and not self.named
        self.passes_over_a_name = passed_over and not file.has_a_lone_g(link)
        self.named_as_direct = link in HOPS and not self.named and bool(re.fullmatch(r"[dD]|\D+0", name))
        like_another = view.variable in file.roles or looks_like(name, "perhaps beams", "another channel")
        self.may_be_other = link == "bs_user" and like_another
        self.named_as_no_link = not self.named and is_no_link(name) and not self.may_be_other
        self.real_hop = link in HOPS and view.is_real and not self.named
        self.guessed_cascade = link == "cascaded" and not self.named and link not in file.axes
        self.draws_in_cells = view.has_draws_in_cells
        paged = UNIT in view.axes and len(view.axes) == 3 and not view.variable.cell_axes  # one for each user
        self.rare_axes = (link == "bs_irs" and view.squeezed) or (link == "irs_user" and paged)


class OfReading:
    """The signs that a reading's links show together. `spare` arrays would fit as a missing direct link."""

    def __init__(self, file: Candidates, reading: Reading, spare: Sequence[View]) -> None:
        self.file, self.reading, self.spare = file, reading, spare
        self.used = {view.variable for view in reading.values()}
        self.unread = [one for one in file.free if one not in self.used]
        self.unnamed = {link: one for link, view in reading.items() if not (one := OfView(file, view)).named}
        K, M, Nt = (size(reading, axis) for axis in ("K", "M", "Nt"))
        cascaded = "cascaded" in reading
        # Parts, cells and axes of length 1 allow so many readings that one has usual sizes by chance.
        packed = any(one.variable.remark or {PARTS, UNIT} & {*one.axes} for one in reading.values())
        self.plain, self.untested_cascade = not (packed or cascaded), cascaded and 1 in (K, Nt)
        self.many_users = max(Nt, 4) < K if cascaded else self.plain and Nt < K
        self.unusual_sizes, self.small_surface = not K <= Nt <= M, max(K, Nt) > max(M, 4)
        first, self.second = (reading[link].variable.name if link in reading else "" for link in HOPS)
        self.reverses_case = "irs_user" in self.unnamed and first[:1].islower() and self.second[:1].isupper()
        self.reverses_the_numbers = bool(re.fullmatch(r"(H\D*)2 (\1)1", f"{first} {self.second}"))
        self.passes_over_g = self.plain and "bs_irs" in self.unnamed and file.has_a_lone_g("bs_irs")
        self.g_is_second = self.passes_over_g and self.second == "G" and not max(K, 4) < Nt
        self.lone_draw = bool(first) and any(DRAWS in v.axes and v.size(DRAWS) == 1 for v in reading.values())

    def unread_names(self) -> int:
        pools = (self.file.named.get(link) for link in self.reading if not self.file.has_a_lone_g(link))
        return sum(self.used.isdisjoint(pool) for pool in pools if pool)

    def drops_a_named_link(self) -> bool:
        file, no_hops = self.file, self.file.named.keys().isdisjoint(HOPS)
        if any(one.size > 1 for one in file.named.get("bs_user", ())) and "bs_user" not in self.reading:
            return True
        if "cascaded" in self.reading:
            return not ("cascaded" in (*file.names, *file.axes) or no_hops)
        return bool(file.named.get("cascaded")) and no_hops

    def contradicted_sizes(self) -> int:
        """Count the stated sizes that the reading contradicts, up to two: K, M and N can mislead."""
        read = {kind: {size(self.reading, axis) for axis in axes} for kind, axes in STATED_SIZES.items()}
        return min(sum(values.isdisjoint(read[kind]) for kind, values in self.file.stated.items()), 2)

    def shares_the_direct_link(self) -> bool:
        view = None if "bs_user" in self.file.axes else self.reading.get("bs_user")
        return view is not None and view.size(DRAWS) < size(self.reading, DRAWS)

    def _is_reflected(self, direct: View) -> bool:
        """Whether a direct link's first draw is irs_user diag(v) bs_irs, as far as one can tell."""
        views = [*(self.reading[link] for link in HOPS if link in self.reading), direct]
        if len(views) < 3 or direct.is_real or not all(self.file.values(one.variable).sound for one in views):
            return False
        G, Hr, Hd = (view.array(view.transposed)[0] for view in views)
        v = np.ones(len(G))
        if len(G) < Hd.size <= 4096:
            v = np.linalg.lstsq(np.einsum("km,mn->knm", Hr, G).reshape(-1, len(G)), Hd.ravel())[0]
        return bool(np.linalg.norm(Hr * v @ G - Hd) < 1e-5 * np.linalg.norm(Hd))

    def _is_no_channel(self, view: View) -> bool:
        values = self.file.values(view.variable)
        are_phases = values.are_phases and is_no_link(view.variable.name)
        return values.are_labels or are_phases or (view.link == "bs_user" and self._is_reflected(view))

    def holds_no_channel(self) -> bool:
        return any(self._is_no_channel(self.reading[link]) for link in self.unnamed)

    def takes_a_part(self) -> bool:
        """Whether a real link has an unread real twin whose name starts alike, as G_abs has G_angle."""
        real = [
            one.variable for link, one in self.reading.items() if one.is_real and link not in self.file.names
        ]
        return any(
            words(other.name)[:-1] in (words(one.name), words(one.name)[:-1] or None)
            for one in real
            for other in self.unread
            if other.shape == one.shape and other.kind != "c"
        )

    def is_far_fetched(self) -> bool:
        odd = any(one.real_hop or one.named_as_no_link for one in self.unnamed.values())
        return (odd and self.unusual_sizes) or (self.small_surface and self.contradicted_sizes() > 1)

    def has_several_first_hops(self) -> bool:
        view = self.reading.get("cascaded")
        return view is not None and self.file.values(view.variable).sound and misfit(view) > NOISY_MISFIT

    def leaves_a_direct_link(self) -> bool:
        spare = (one for one in self.spare if not OfView(self.file, one).named_as_no_link)
        return bool(self.second) and not all(map(self._is_no_channel, spare))

    def doubts_the_direct_link(self) -> bool:
        """Whether an unnamed direct link may be something else.

        Beside named hops, a real array has that shape by chance if the file has more of them.
        """
        if "bs_user" not in self.unnamed:
            return False
        alone = self.reading["bs_user"].is_real and len(self.unnamed) == 1
        return self.unnamed["bs_user"].may_be_other or (alone and bool({*self.unread} - {*self.file.roles}))

    def leaves_a_complex_array(self) -> bool:
        lone_g = self.file.named["bs_irs"] if self.file.has_a_lone_g("bs_irs") else []
        known = {*self.file.roles} - {*lone_g} | {view.variable for view in self.spare if self.second}
        names = (one.name for one in self.unread if one.kind == "c" and one not in known)
        return any(not (is_no_link(name) or looks_like(name, "another channel")) for name in names)

    def is_turned(self) -> bool:
        turned = any(view.transposed for view in self.reading.values())
        if "cascaded" in self.reading:
            return turned or self.reading["cascaded"].order not in _USUAL_CASCADES
        return turned and not self.unnamed.keys().isdisjoint(HOPS)

    def has_a_strong_direct_link(self) -> bool:
        """Whether the direct link is 20 dB over the weaker hop and 50 dB over both, at any noise scale."""
        if "cascaded" in self.reading or "bs_user" not in self.unnamed:
            return False
        G, Hr, Hd = (self.file.values(self.reading[link].variable).power for link in (*HOPS, "bs_user"))
        return Hd > max(1e2 * min(G, Hr), 1e5 * G * Hr)
