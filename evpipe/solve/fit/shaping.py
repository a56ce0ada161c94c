"""Finds good offers for one stay, while all others keep theirs.

It starts from the plan rounded, or cut into few periods. It then *paints*, again and again: a span of slots gets one
offer. All paintings are ranked by an estimate, and the most promising are judged exactly.
"""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.battery import stored_kwh
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.posts import SAME_OFFER_KW, count_changes
from evpipe.solve.fit.scoring import NEGLIGIBLE_KWH, Scoring, Toll
from evpipe.solve.fit.starts import by_price_alone, with_few_periods

MOST_PAINTINGS = 40
JUDGED = 24
STARTS = 2
LEAST_SAVING = 1e-4


def reshape(draft: Draft, row: int, offers_kw: Floats, toll: Toll | None = None) -> None:
    """Puts a lifted stay back, with offers near these that its charger can make and that there is room for."""
    scoring = Scoring(draft, row, toll)
    painter, starts_kw = _Painter(scoring), _rounded(scoring, offers_kw)[None]
    if count_changes(starts_kw[0]) > draft.most_changes - 2:
        starts_kw = np.vstack([starts_kw, with_few_periods(scoring), 0 * offers_kw])
    elif scoring.ladder.top_kw and scoring.pays_too_much(starts_kw[0]):
        starts_kw = np.vstack([starts_kw, by_price_alone(scoring)])
    found = [painter.improved(start_kw) for start_kw in painter.most_promising(starts_kw)]
    draft.put(row, min(found, key=lambda result: (round(result[0], 3), result[1]))[2])


def _rounded(scoring: Scoring, offers_kw: Floats) -> Floats:
    """Each offer goes up or down, whichever keeps the energy so far nearer, and changes no sooner than it must."""
    ladder = scoring.ladder
    offers_kw = np.where(scoring.should_be_live, np.maximum(offers_kw, ladder.live_kw), offers_kw)
    if not ladder.increment_kw:
        return offers_kw.clip(scoring.lowest_kw, np.maximum(scoring.highest_kw, _kept_trickles_kw(scoring, offers_kw)))
    sides_kw = (
        side(offers_kw).clip(scoring.lowest_kw, scoring.highest_kw) for side in (ladder.at_most, ladder.at_least)
    )
    rounded_kw, ahead_kw, last_kw = [], 0.0, 0.0
    for asked_kw, share, low_kw, high_kw in zip(*(kw.tolist() for kw in (offers_kw, scoring.share, *sides_kw))):
        asked_kw = min(asked_kw, ladder.charge_kw)
        after_low_kw, after_high_kw = (
            ahead_kw + (min(kw, ladder.charge_kw) - asked_kw) * share for kw in (low_kw, high_kw)
        )
        reluctance_kw = ladder.increment_kw * ((last_kw == high_kw) - (last_kw == low_kw))
        goes_up = asked_kw >= ladder.charge_kw - 1e-4 or after_low_kw + after_high_kw < reluctance_kw
        last_kw, ahead_kw = (high_kw, after_high_kw) if goes_up else (low_kw, after_low_kw)
        rounded_kw.append(last_kw)
    return np.array(rounded_kw)


def _kept_trickles_kw(scoring: Scoring, offers_kw: Floats) -> Floats:
    """In watts, a limit below 6 A that the plan could not avoid may stay."""
    has_socket = scoring.draft.sockets_free[scoring.site, scoring.steps] >= 1
    return np.where(has_socket & (offers_kw < scoring.room_kw + 1e-5), offers_kw, 0)


class _Painter:
    def __init__(self, scoring: Scoring) -> None:
        self.scoring, self.ladder, self.rungs_kw = scoring, scoring.ladder, scoring.ladder.rungs_kw
        self.drawn_kw = np.minimum(self.rungs_kw, self.ladder.charge_kw)
        self.costs = _sums_before(scoring.slot_costs(self.rungs_kw[:, None], self.drawn_kw[:, None] * scoring.share))
        """[rung, slot]: the cost of all earlier slots at that offer."""
        self.steps_before, self.peaks = _sums_before(scoring.share), scoring.peak_margins()

    def most_promising(self, starts_kw: Floats) -> Floats:
        """The first, the least faulty, and those that would be cheapest if what they lack could be bought."""
        if len(starts_kw) == 1:
            return starts_kw
        scoring, starts_kw = self.scoring, starts_kw[np.sort(np.unique(starts_kw, axis=0, return_index=True)[1])]
        faults, cost, _, departure_kwh = scoring.judge(starts_kw)
        lacking_kwh = scoring.draft.wanted_kwh[scoring.row] - departure_kwh
        lacking_cost = scoring.draft.problem.terms.shortfall_per_kwh * lacking_kwh.clip(0)
        estimate = cost - lacking_cost + scoring.usual_price * np.maximum(1.1 * lacking_kwh, 0.3 * lacking_kwh)
        estimate += 1e6 * (count_changes(starts_kw) > scoring.draft.most_changes)
        first = [0] * int(estimate[0] < 1e5)
        return starts_kw[np.unique([*first, np.lexsort((cost, faults.round(3)))[0], *np.argsort(estimate)[:STARTS]])]

    def improved(self, offers_kw: Floats) -> tuple[float, float, Floats]:
        """Its faults, cost and offers. While there are faults, it takes the painting that mends them most cheaply."""
        (faults,), (cost,), (power_kw,), (departure_kwh,) = self.scoring.judge(offers_kw[None])
        for _ in range(MOST_PAINTINGS):
            choices_kw = self._paintings(offers_kw, power_kw, departure_kwh, is_faulty=faults > 0)
            if not len(choices_kw):
                break
            judged = self.scoring.judge(choices_kw)
            mended, dearer = faults - judged[0], judged[1] - cost
            if (mends := mended > 1e-3).any():
                dearer += self._shortfall_cost(departure_kwh) - self._shortfall_cost(judged[3])
                best = np.where(mends, (dearer.clip(0) + LEAST_SAVING) / mended.clip(1e-3), np.inf).argmin()
            elif (saves := (mended > -1e-9) & (dearer < -LEAST_SAVING)).any():
                best = np.where(saves, dearer, np.inf).argmin()
            else:
                break
            offers_kw, (faults, cost, power_kw, departure_kwh) = choices_kw[best], (part[best] for part in judged)
        return faults, cost, offers_kw

    def _shortfall_cost(self, departure_kwh: Floats) -> Floats:
        problem, row = self.scoring.draft.problem, self.scoring.row
        lacking_kwh = np.maximum(problem.stays.required_kwh[row] - departure_kwh, 0)
        return problem.terms.shortfall_per_kwh * problem.stays.shortfall_weight[row] * lacking_kwh

    def _paintings(self, offers_kw: Floats, power_kw: Floats, departure_kwh: float, is_faulty: bool) -> Floats:
        """[choice, slot]"""
        scoring, ladder, draft, row = self.scoring, self.ladder, self.scoring.draft, self.scoring.row
        stays, hours, count = draft.problem.stays, scoring.hours, len(offers_kw)
        first, end = self._spans(offers_kw)
        steps = self.steps_before[end] - self.steps_before[first]
        stored_before = _sums_before(stored_kwh(stays, power_kw * hours, row))
        span_kwh, lacking_kwh = stored_before[end] - stored_before[first], draft.wanted_kwh[row] - departure_kwh
        losses = np.where(span_kwh + lacking_kwh > 0, 1 / stays.charge_efficiency[row], stays.discharge_efficiency[row])
        enough_kw = ladder.at_least((span_kwh + lacking_kwh) * losses / (steps * hours))
        lowest_kw, highest_kw = -_least(-scoring.lowest_kw, first, end), _least(scoring.highest_kw, first, end)
        beside_kw = np.concatenate([[0], offers_kw, [0]])
        levels_kw = [enough_kw, beside_kw[first], beside_kw[end + 1], 0 * enough_kw, highest_kw]
        if ladder.increment_kw:
            levels_kw += [ladder.at_least(offers_kw[first] + ladder.increment_kw / 2)]
        level_kw = ladder.at_most(np.clip(levels_kw, lowest_kw, highest_kw))

        drawn_kw = np.minimum(level_kw, ladder.charge_kw)
        gained_kwh = stored_kwh(stays, drawn_kw * steps * hours, row) - span_kwh
        spent_before = _sums_before(scoring.slot_costs(offers_kw, power_kw))
        dearer = self._span_costs(drawn_kw, first, end) - (spent_before[end] - spent_before[first])
        for price, margin_kw in self.peaks:
            paid_kw = (power_kw - margin_kw).max(initial=0)
            dearer += price * np.maximum(drawn_kw - _least(margin_kw, first, end) - paid_kw, 0)
        edges_before = _sums_before(
            np.abs(np.diff(offers_kw, prepend=offers_kw[0], append=offers_kw[-1])) > SAME_OFFER_KW
        )
        changes = edges_before[-1] - (edges_before[end + 1] - edges_before[first])
        changes = (
            changes + (first > 0) * (level_kw != beside_kw[first]) + (end < count) * (level_kw != beside_kw[end + 1])
        )
        dead_before, live_before = (
            _sums_before(scoring.should_be_live & flags) for flags in (offers_kw < ladder.live_kw - 1e-4, True)
        )
        woken = (
            dead_before[end]
            - dead_before[first]
            - (live_before[end] - live_before[first]) * (level_kw < ladder.live_kw)
        )
        is_new = (level_kw != offers_kw[first]) | (edges_before[end] > edges_before[first + 1])
        is_allowed = is_new & (changes <= max(draft.most_changes, edges_before[-1] - 1))

        useful_kwh = np.minimum(gained_kwh, lacking_kwh)
        keeps_energy = gained_kwh > min(lacking_kwh, 0) - NEGLIGIBLE_KWH
        rankings = [(is_allowed & keeps_energy & (woken >= 0) & (dearer < -LEAST_SAVING), dearer)]
        if lacking_kwh > NEGLIGIBLE_KWH:
            gains = is_allowed & (useful_kwh > 0)
            rankings += [(gains, (dearer + LEAST_SAVING) / useful_kwh.clip(1e-9)), (gains, dearer - 1e3 * useful_kwh)]
            # Under a taper, the estimate of what a painting gains is too high.
            rankings += [(gains, -gained_kwh)] * int(stays.taper_soc[row] < 1)
        elif is_faulty or departure_kwh > stays.max_kwh[row] - NEGLIGIBLE_KWH:
            # A full battery makes up later for what is taken away, which the estimate does not know.
            rankings += [(is_allowed & (woken >= 0) & (gained_kwh < 0), dearer / -gained_kwh.clip(max=-1e-9))]
        if (worth := scoring.worth_of_earlier_energy(offers_kw))[0].any():
            per_kwh, wanted_kwh = worth[:, end - 1]
            rankings += [
                (is_allowed & (gained_kwh > 0) & (per_kwh > 0), dearer - per_kwh * gained_kwh.clip(max=wanted_kwh))
            ]
        if dead_before[-1]:
            rankings += [(is_allowed & (woken > 0), dearer - 1e3 * woken)]
        picked = np.unique(np.concatenate([_best(is_open.ravel(), rank.ravel()) for is_open, rank in rankings]))
        span, slot = picked % len(first), np.arange(count)
        return np.where(
            (slot >= first[span, None]) & (slot < end[span, None]), level_kw.ravel()[picked, None], offers_kw
        )

    def _spans(self, offers_kw: Floats) -> tuple[Ints, Ints]:
        """Single slots and whole periods; where changes are scarce, also all that begin or end with a period."""
        count = len(offers_kw)
        edges = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(offers_kw)) > SAME_OFFER_KW) + 1, [count]])
        first, end = np.concatenate([np.arange(count), edges[:-1]]), np.concatenate([np.arange(count) + 1, edges[1:]])
        if len(edges) > self.scoring.draft.most_changes:
            edge, other = (grid.ravel() for grid in np.meshgrid(edges, np.arange(count + 1)))
            first, end = np.append(first, np.minimum(edge, other)), np.append(end, np.maximum(edge, other))
        return np.divmod(np.unique((first * (count + 1) + end)[first < end]), count + 1)

    def _span_costs(self, drawn_kw: Floats, first: Ints, end: Ints) -> Floats:
        place = np.interp(drawn_kw, self.drawn_kw, np.arange(len(self.drawn_kw)))
        below, above = np.floor(place).astype(np.int64), np.ceil(place).astype(np.int64)
        low, high = (self.costs[rung, end] - self.costs[rung, first] for rung in (below, above))
        return np.asarray(low + (place - below) * (high - low))


def _sums_before(values: np.ndarray) -> Floats:
    """Along the last axis, with one more entry for the total."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values.cumsum(axis=-1)], axis=-1)


def _least(values: np.ndarray, first: Ints, end: Ints) -> Floats:
    """Of each span."""
    return np.minimum.reduceat(np.append(values, np.inf), np.ravel([first, end], "F"))[::2]


def _best(is_open: np.ndarray, rank: Floats) -> Ints:
    found = np.flatnonzero(is_open)
    return found if len(found) <= JUDGED else found[np.argpartition(rank[found], JUDGED)[:JUDGED]]
