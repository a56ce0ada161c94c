"""Brings the chargers' profiles up to date with a plan, and writes the requests that do so."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from evpipe.errors import EvpipeError
from evpipe.problem.horizon import local_midnight
from evpipe.publish.plan import Plan
from evpipe.publish.profiles.fallback import fallback_offers
from evpipe.publish.profiles.files import write_folder
from evpipe.publish.profiles.in_force import governing, held_at_zero, joined
from evpipe.publish.profiles.ledger import Ledger
from evpipe.publish.profiles.numbering import with_ids, with_levels
from evpipe.publish.profiles.offers import stay_offers
from evpipe.publish.profiles.profile import Profile
from evpipe.publish.profiles.wiring import read_chargers
from evpipe.settings.sections.charging import Charging
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.store.runs import Run

ONE_DAY = timedelta(days=1)


def write_profiles(run: Run, plan: Plan) -> None:
    """out/DAY/ocpp/. Later days that have a plan get theirs anew, as a stay over midnight is in both."""
    assert run.day
    settings, today = run.workspace.settings.get(Ocpp), run.workspace.local_day(datetime.now(UTC))
    old = Ledger.read(run.db)
    # The study of a past day must not disturb what the chargers hold.
    is_aside = run.day < today and any(offer.day >= today for offer in old.offers)
    if is_aside or (run.day < today and all(abs(offer.day - run.day) > ONE_DAY for offer in old.offers)):
        old = Ledger([], [], [])
    since_s = _since_s(run, plan, old, today)
    offers = _all_offers(run, plan, old, settings)
    new = _renewed(old, offers, governing(offers, run.day, run.workspace.zone, since_s), since_s, settings)
    if not is_aside:
        new.write(run.db)
    before = {profile.address: profile for profile in old.profiles}
    changed = [not profile.acts_like(before.get(profile.address), since_s) for profile in new.profiles]
    for day in sorted({run.day, *(offer.day for offer in offers if offer.day > run.day)}):
        from_s = max(since_s, int(local_midnight(day, run.workspace.zone).timestamp()))
        own = [offer for offer in new.offers if offer.day == day and offer.to_s > from_s]
        shown = _of_day(new.profiles, own, [is_changed and day == run.day for is_changed in changed])
        write_folder(run.db, run.out_folder(day) / "ocpp", shown, new.withdrawn, settings)


def _since_s(run: Run, plan: Plan, old: Ledger, today: date) -> int:
    """From when the profiles must hold: the start of the step in which they can first be sent."""
    assert run.day
    horizon, now = plan.problem.horizon, min(plan.made_at or datetime.now(UTC), datetime.now(UTC))
    start_s, step_s = int(horizon.start.timestamp()), horizon.step_minutes * 60
    if now <= horizon.start or run.day >= today:
        return start_s + int((now.timestamp() - start_s) // step_s) * step_s
    # A past day is planned as if that were done on the day before, after that day's last plan.
    eve_s = int(local_midnight(run.day - ONE_DAY, run.workspace.zone).timestamp())
    return min(max(eve_s, min((profile.from_s for profile in old.profiles), default=eve_s)), start_s)


def _all_offers(run: Run, plan: Plan, old: Ledger, settings: Ocpp) -> list[Profile]:
    """The ledger's, with this plan's in place of its own day's from its first step on."""
    assert run.day
    horizon, chargers = plan.problem.horizon, read_chargers(run.db)
    start_s = int(horizon.start.timestamp())
    new = stay_offers(plan, run.day, chargers, run.workspace.settings.get(Charging).precondition_minutes / 60)
    if settings.version != "2.1" and any(min(offer.watts) < 0 for offer in new):
        raise EvpipeError(f"the plan discharges vehicles, which OCPP {settings.version} cannot ask for; use 2.1")
    kept = [offer for offer in old.offers if offer.day != run.day]
    past = (offer.between(0, start_s) for offer in old.offers if offer.day == run.day)
    earlier = [offer._replace(stay=None) for offer in joined(filter(None, past))]
    if horizon.start > local_midnight(run.day, run.workspace.zone):
        first = [offer for offer in new if offer.from_s == start_s]
        earlier += list(held_at_zero(first, [_earliest_arrival_s(plan, offer) for offer in first], earlier))
    return [*kept, *earlier, *new, *fallback_offers(run.db, plan, run.day, chargers)]


def _earliest_arrival_s(plan: Plan, offer: Profile) -> int:
    """In the step before the plan's first. For a stay between two trips, a plan has no time before its own start."""
    assert offer.stay is not None
    stays, step_h = plan.problem.stays, plan.problem.horizon.step_hours
    is_known = stays.purpose[offer.stay] == "session"
    return offer.from_s + round(3600 * (max(float(stays.arrival_h[offer.stay]), -step_h) if is_known else -step_h))


def _renewed(old: Ledger, offers: list[Profile], in_force: list[Profile], since_s: int, settings: Ocpp) -> Ledger:
    parts = []
    for profile in joined(in_force):
        if settings.version != "2.1" and min(profile.watts) < 0:
            # Another day was planned for another version.
            profile = profile.with_periods(zip(profile.starts_s, (max(watts, 0.0) for watts in profile.watts)))
        if settings.rate_unit == "A":
            profile = profile.in_whole_amperes()
        most = settings.max_periods
        parts += [profile.lowered_to_fit(most)] if profile.is_fallback else profile.split(most)
    parts.sort(key=lambda profile: profile.from_s)
    installed = [profile for profile in (*old.profiles, *old.withdrawn) if profile.to_s > since_s]
    # One that ends just then has no part to play, but a charger still holds it against one that begins.
    touching = [profile for profile in old.profiles if profile.to_s == since_s]
    profiles = with_levels(with_ids(parts, installed), installed + touching, settings)
    addresses, days = {profile.address for profile in profiles}, {offer.day for offer in in_force}
    withdrawn = [profile for profile in installed if profile.address not in addresses]
    return Ledger([offer for offer in offers if offer.day in days], profiles, withdrawn)


def _of_day(profiles: Sequence[Profile], offers: Sequence[Profile], is_wanted: Sequence[bool]) -> list[Profile]:
    """The profiles that share time with a day's `offers`, with their stays' numbers in that day, and those wanted."""
    by_vehicle = defaultdict(list)
    for offer in offers:
        by_vehicle[offer.vehicle_id].append(offer)
    shown = []
    for profile, wanted in zip(profiles, is_wanted):
        own = [] if profile.is_fallback else [o for o in by_vehicle[profile.vehicle_id] if o.overlaps(profile)]
        if own or wanted or profile.is_fallback:
            shown.append(profile._replace(stay=own[-1].stay if own else None))
    return shown
