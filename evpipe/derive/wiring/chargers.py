"""The listed chargers, and what each can give a vehicle."""

from dataclasses import dataclass

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.problem import Bools, Floats, Ints, Texts
from evpipe.resources import sql_text
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.store.connection import arrays, first_row, scalar

DEEPEST = 50
"""More circuits than this above each other must be a ring."""
LOWEST_AC_A = 6.0
"""IEC 61851: the pilot signal cannot ask for less."""
ALL_LINES = 0b111
THREE_PHASE_FROM_KW = 4.14
"""A vehicle that takes less cannot draw 6 A on three phases, so it uses one."""
NAMEPLATE_ROUNDING_KW = 0.05
"""A post of "7.4 kW" gives 32 A, or 7.36 kW. In whole amperes it would otherwise be asked for 33."""
COLUMNS = f"""
    SELECT charger_id, site_id, coalesce(circuit_id, '') AS circuit_id, max_kw, volts, phase_count,
           coalesce(min_a, if(phase_count > 0, {LOWEST_AC_A}, 0)) AS min_a,
           coalesce(1 << pins[1], 0) | if(phase_count = 1, coalesce(1 << pins[2], 0), 0) AS first_lines,
           coalesce(1 << pins[2], 0) AS second_line, coalesce(1 << pins[3], 0) AS third_line,
           charger_id IN (SELECT charger_id FROM vehicles WHERE charger_id NOT NULL) AS is_a_bay
    FROM day_chargers ORDER BY charger_id"""
REJECTED = """
    SELECT file, line, reason FROM input_rejections JOIN input_files USING (file)
    WHERE kind = 'circuits' OR kind = 'chargers' AND EXISTS (FROM circuits) ORDER BY file, line"""


@dataclass(frozen=True)
class Connection:
    """What pairs of a vehicle and a charger can do together."""

    charge_kw: Floats
    discharge_kw: Floats
    min_kw: Floats
    phases: Ints
    lines: Ints
    kw_per_a: Floats


@dataclass(frozen=True)
class Chargers:
    charger_id: Texts
    site_id: Texts
    circuit_id: Texts
    max_kw: Floats
    volts: Floats
    phase_count: Ints
    """0 for DC."""
    min_a: Floats
    first_lines: Ints
    second_line: Ints
    third_line: Ints
    """The site's lines that each of its phases loads, as bits. A phase between two lines loads both."""
    is_a_bay: Bools
    """Whether it is some vehicle's own."""

    @classmethod
    def read(cls, day: Derivation) -> "Chargers":
        found = arrays(day.db, COLUMNS)
        if day.settings.get(Ocpp).rate_unit == "A":
            kw_per_a = np.maximum(found["phase_count"], 1) * found["volts"] / 1000
            rated_kw = np.floor(found["max_kw"] / kw_per_a + 1e-9) * kw_per_a
            is_rounded_up = (found["phase_count"] > 0) & (found["max_kw"] - rated_kw <= NAMEPLATE_ROUNDING_KW)
            found["max_kw"] = np.where(is_rounded_up, rated_kw, found["max_kw"])
        return cls(**found)

    def __len__(self) -> int:
        return len(self.charger_id)

    def connect(self, rows: Ints, charge_kw: Floats, discharge_kw: Floats, stated_phases: Ints) -> Connection:
        """The least of vehicle and charger, on the phases that both use. `stated_phases` is 0 where none is stated.

        A stated number spreads the vehicle's power over that many phases, of which a charger may have fewer.
        """
        count = self.phase_count[rows]
        own = np.where(stated_phases > 0, stated_phases, np.where(charge_kw < THREE_PHASE_FROM_KW, 1, 3))
        phases, is_dc = np.minimum(own, count), count == 0
        post_kw = self.max_kw[rows] * np.where(is_dc, 1, phases / np.maximum(count, 1))
        used_share = np.where(is_dc | (stated_phases == 0), 1, phases / own)
        # A DC charger loads the three lines evenly.
        kw_per_a = np.where(is_dc, 3, phases) * self.volts[rows] / 1000
        lines = self.first_lines[rows] | self.second_line[rows] * (phases > 1) | self.third_line[rows] * (phases > 2)
        charge_kw = np.minimum(charge_kw * used_share, post_kw)
        min_kw = np.minimum(self.min_a[rows] * kw_per_a, charge_kw)
        discharge_kw = np.minimum(discharge_kw * used_share, post_kw)
        return Connection(charge_kw, discharge_kw, min_kw, phases, np.where(is_dc, ALL_LINES, lines), kw_per_a)


def find_chargers(day: Derivation) -> None:
    """Makes day_circuits and day_chargers."""
    day.run_sql("derive/wiring", deepest=DEEPEST)
    if fault := first_row(day.db, REJECTED):
        file, line, reason = fault
        raise InputError(reason, file=file, line=line, remedy="correct the row; without it a fuse could be overloaded")
    is_listed = scalar(day.db, "SELECT EXISTS (FROM day_chargers) OR EXISTS (FROM day_circuits)")
    if is_listed and (fault := first_row(day.db, sql_text("derive/wiring_faults.sql"))):
        file, line, column, cause, remedy = fault
        raise InputError(cause, file=file, line=line, column=column, remedy=remedy)
