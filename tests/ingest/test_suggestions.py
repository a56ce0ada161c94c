"""What `evpipe read` suggests is pasted unchanged, and gives the right numbers.

The files are made up, in the layouts of publishers and operators. The fleet is in Berlin, two hours ahead of UTC.
"""

import tomllib

import pytest
from pytest import approx

from tests.ingest.reading import clock, utc
from tests.ingest.test_saved_files import workbook, zipped

HOURS = ("10", "11", "12", "13")
EPOCH = 1_781_510_400  # 2026-06-15T08:00Z


def table(header, row, *columns):
    return "\n".join([header, *(row.format(*cells) for cells in zip(*columns))])


def stays(header, row, kwh=(12, 20, 8, 10)):
    """Four stays from 10:10, 11:10, 12:10 and 13:10 until 16:40. The cells are the hour, the energy and a number."""
    return table(header, row, HOURS, kwh, (71, 75, 76, 79))


SESSIONS = {
    "dates at midnight, and clocks": stays(
        "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Site,Model",
        "{2},5{2},1,2026-06-15T00:00:00,{0}:10,2026-06-15T00:00:00,16:40,{1},Quay,Triple",
    ),
    "both dates before both clocks": stays(
        "ChargingEvent,CPID,StartDate,EndDate,StartTime,EndTime,Energy,PluginDuration",
        "1667{2},AN{2},2026-06-15,2026-06-15,{0}:10:00,16:40:00,{1},3.5",
    ),
    "clocks before their dates": stays(
        "Von;Datum von;Bis;Datum bis;Verbrauch", "{0}:10;15.06.2026;16:40;15.06.2026;{1}"
    ),
    "a spreadsheet's day zero": stays(
        "Day,Plug in,Plug out,kWh", "6/15/2026 12:00:00 AM,1899-12-30 {0}:10:00,1899-12-30 16:40:00,{1}"
    ),
    "counted days, and clocks": stays("Start date,Start time,End date,End time,K Wh", "46188,{0}:10,46188,16:40,{1}"),
    "a Windows code page": stays("Début;Fin;Énergie (kWh)", "15.06.2026 {0}:10;15.06.2026 16:40;{1}").encode("cp1252"),
    "sessions that list their periods": [
        {
            "start_date_time": f"2026-06-15 {hour}:10",
            "end_date_time": "2026-06-15 16:40",
            "total_energy": kwh,
            "periods": [{"start_date_time": f"2026-06-15 {hour}:{minute}", "volume": 1} for minute in (10, 25)],
        }
        for hour, kwh in zip(HOURS, (12, 20, 8, 10))
    ],
    "zones in columns": table(
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific Time),"
        "Total Duration (hh:mm:ss),Energy (kWh),GHG Savings (kg),Port Type,State/Province,Fee,Ended By,User ID",
        "Hall {1},6/15/2026 {0}:10,PDT,6/15/2026 7:40,PDT,6/15/2026 7:41,6:30:00,{1},2.6,Level 2,CA,0,Plug out,{0}9",
        (1, 2, 3, 4),
        (12, 20, 8, 10),
    ),
    "UTC in the headers": table(
        "TransactionId,ChargePoint,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime,TotalEnergy,MaxPower",
        "32{1},e{1},2026-06-15 {0}:10:00,2026-06-15 14:40:00,c{1},4.5,{1},3.7",
        ("08", "09", "10", "11"),
        (12, 20, 8, 10),
    ),
    "a type that is no id": stays(
        "Transaction type,Begin,Finish,Energy kWh,Session status", "Card,2026-06-15 {0}:10,2026-06-15 16:40,{1},Done"
    ),
    "one account for all cars": stays("User,Started,Ended,Energy", "fleet,2026-06-15 {0}:10,2026-06-15 16:40,{1}"),
    "two cards for four cars": table(
        "Driver,Started,Ended,Energy", "{2},2026-06-15 {0}:10,2026-06-15 16:40,{1}", HOURS, (12, 20, 8, 10), "abab"
    ),
    "our name on a column that is no id": stays("Session ID,From,To,kWh", "0,2026-06-15 {0}:10,2026-06-15 16:40,{1}"),
    "watt-hours with no unit": stays(
        "Started,Ended,TotalEnergy,MaxPower", "2026-06-15 {0}:10,2026-06-15 16:40,{1}000,9{2}"
    ),
    "watt-hours under our name": stays("arrival,departure,energy", "2026-06-15 {0}:10,2026-06-15 16:40,{1}000"),
    "a unit column": stays("Start;Stop;Cost;Quantity;Unit", "15.06.2026 {0}:10;15.06.2026 16:40;{2};{1}000;Wh"),
    "charge in percent": stays(
        "Session,Arrival,Departure,Stay (min),Energy (Wh),Pmax (W),SOC arrival,SOC departure",
        "{2},15.06.2026 {0}:10,15.06.2026 16:40,90,{1}000,{2}000,{0},{2}",
    ),
    "JavaScript": stays(
        "Date de début;Date de fin;Energie (Wh)",
        "Mon Jun 15 2026 {0}:10:00 GMT+0200 (heure d’été d’Europe centrale);"
        "Mon Jun 15 2026 14:40:00 GMT+0000 (Coordinated Universal Time);{1}000",
    ),
    "plugged in for longer than it charges": stays(
        "ChargingStart,ChargingEnd,ConnectionStart,ConnectionEnd,Power,Energy",
        "2026-06-15 {0}:30,2026-06-15 15:00,2026-06-15 {0}:10,2026-06-15 16:40,3.7,{1}",
    ),
    "a duration for the end": table(
        "start_date,station_name,duration_hh_mm_ss,energy_kwh",
        "2026-06-15T{0}:10:00+02:00,Hall,{2}:30:00,{1}",
        HOURS,
        (12, 20, 8, 10),
        (6, 5, 4, 3),
    ),
    "times with no telling names, the later first": stays("A,B,kWh", "2026-06-15 16:40,2026-06-15 {0}:10,{1}"),
    "the same names twice": stays("Datum;Zeit;Datum;Zeit;kWh", "15.06.2026;{0}:10;15.06.2026;16:40;{1}"),
    "a header on two lines": stays(
        "Plugged in,,Unplugged,,Energy\nDate,Time,Date,Time,kWh", "15.06.2026,{0}:10,15.06.2026,16:40,{1}"
    ),
    "no header": stays("", "2026-06-15 {0}:10,2026-06-15 16:40,{1}").strip(),
    "nested JSON": {
        "status": "ok",
        "chargers": [
            {
                "name": name,
                "sessions": [
                    {"startedAt": (EPOCH + 600 + 3600 * n) * 1000, "endedAt": (EPOCH + 24_000) * 1000, "kwh": kwh}
                    for n, kwh in rows
                ],
            }
            for name, rows in (("a", [(0, 12), (1, 20)]), ("b", [(2, 8), (3, 10)]))
        ],
    },
}


@pytest.mark.parametrize("name", SESSIONS)
def test_sessions(user, name):
    user.save("sessions", SESSIONS[name])
    rows = user.paste()
    assert (clock(rows["arrival"]), set(rows["departure"])) == ("08:10 09:10 10:10 11:10", {utc("2026-06-15 14:40")})
    assert list(rows["energy_kwh"]) == [12, 20, 8, 10]
    assert "This gives 4 rows from 2026-06-15T08:10Z to 2026-06-15T14:40Z, 50 kWh in all." in user.block


PER_MWH, UTC_HOURS = (40, 90, 130, 60), ("08", "09", "10", "11")
RECORDS = list(zip(UTC_HOURS, PER_MWH))
PRICES = {
    "two currencies": table(
        "TimeUTC;TimeLocal;PriceSEK;PriceEUR",
        "2026-06-15 {0}:00;2026-06-15 {1}:00;{2}1,5;{2},0",
        UTC_HOURS,
        HOURS,
        PER_MWH,
    ),
    "two currencies in JSON": [
        {"SEK_per_kWh": price / 91, "EUR_per_kWh": price / 1000, "EXR": 11, "time_start": f"2026-06-15T{hour}:00:00Z"}
        for hour, price in RECORDS
    ],
    "demand before the price": table(
        "REGION,DATE,TOTALDEMAND,RRP", "X1,2026/06/15 {0}:00:00,15{0}.5,{1}", HOURS, PER_MWH
    ),
    "the price and its parts": table(
        "datetime_beginning_ept,datetime_beginning_utc,pnode_id,congestion_price_da,total_lmp_da,marginal_loss_price_da",
        "6/15/2026 {2}:00:00 AM,6/15/2026 {0}:00:00 AM,1,{2}.5,{1},0.{2}",
        UTC_HOURS,
        PER_MWH,
        (4, 5, 6, 7),
    ),
    "Finnish time in the header": table(
        "Time (EET);Hinta (snt/kWh)", "15.06.2026 {0}:00;{1}", (11, 12, 13, 14), (4, 9, 13, 6)
    ),
    "a fixed offset": table("Time (UTC+1),Price (EUR/MWh)", "2026-06-15 {0}:00,{1}", (9, 10, 11, 12), PER_MWH),
    "details above the header": table(
        "Time zone: UTC\nUnit: ct/kWh\n\nTime;Market;Value", "2026-06-15 {0}:00;spot;{1}", UTC_HOURS, (4, 9, 13, 6)
    ),
    "a unit on the second line": table(
        'Hour,Supplier,Spot\n,,"Price (EUR/MWh)"', "2026-06-15T{0}:00+02:00,A,{1}", HOURS, PER_MWH
    ),
    "hour ending": table(
        "Delivery Date,Hour Ending,Settlement Point Price", "06/15/2026,{0}:00,{1}", (11, 12, 13, 14), PER_MWH
    ),
    "numbered hours that end": table("Date,HE,Price", "2026-06-15,{0},{1}", (11, 12, 13, 14), PER_MWH),
    "spans of hours": table(";Hours;EUR/MWh", "15-06-2026;{0} - {1};{2}", HOURS, (11, 12, 13, 14), PER_MWH),
    "spans with no spaces": table(
        "Date;Hours;EUR/MWh", "15.06.2026;{0}:00-{1}:00;{2}", HOURS, (11, 12, 13, 14), PER_MWH
    ),
    "a list in a list": [
        {
            "area": "X",
            "unit": "EUR/MWh",
            "average": 80,
            "day": "2026-06-15",
            "prices": [{"price": p, "from": f"2026-06-15T{h}:00Z"} for h, p in RECORDS],
        }
    ],
    "today and tomorrow, deep down": {
        "data": {
            "homes": [
                {
                    "priceInfo": {
                        name: [
                            {"total": p / 1000, "tax": 0.01, "startsAt": f"2026-06-15T{h}:00:00.000Z"} for h, p in rows
                        ]
                        for name, rows in (("today", RECORDS[:2]), ("tomorrow", RECORDS[2:]))
                    }
                }
            ]
        }
    },
    "pairs": {"meta": {"version": 1}, "series": [[(EPOCH + 3600 * n) * 1000, p] for n, p in enumerate(PER_MWH)]},
    "parallel arrays": {
        "seconds": [EPOCH + 3600 * n for n in range(4)],
        "values": PER_MWH,
        "unit": "EUR / MWh",
        "old": False,
    },
    "times as keys": {"currency": "EUR", "prices": {f"2026-06-15T{h}:00:00Z": p for h, p in RECORDS}},
    "columns and rows": {
        "fields": [{"name": "ts"}, {"name": "priceEurPerMWh"}],
        "rows": [[f"2026-06-15T{h}:00Z", p] for h, p in RECORDS],
    },
    "in an archive": zipped({"a.csv": table("Zeit;Preis", "15.06.2026 {0}:00;{1}", HOURS, PER_MWH)}),
}


@pytest.mark.parametrize("name", PRICES)
def test_prices(user, name):
    user.save("prices", PRICES[name])
    rows = user.paste()
    assert (clock(rows["start"]), clock(rows["end"])) == ("08:00 09:00 10:00 11:00", "09:00 10:00 11:00 12:00")
    assert list(rows["buy_per_kwh"]) == approx([0.04, 0.09, 0.13, 0.06])


STARTS, ENDS = ("10:00", "10:15", "10:30", "10:45"), ("10:15", "10:30", "10:45", "11:00")
KW, KWH = (10, 12, 8, 16), (2.5, 3, 2, 4)
POWER = {
    "a unit column": table(
        "Zeitraum Beginn;Zeitraum Ende;Verbrauch;Einheit", "15.06.2026 {0};15.06.2026 {1};{2};KWH", STARTS, ENDS, KWH
    ),
    "units that change": table(
        "Time,Value,UOM", "2026-06-15 {0},{1},{2}", STARTS, (10, 12_000, 8, 0.016), ("kW", "W", "kW", "MW")
    ),
    "ends a minute short": table(
        "Name,A customer\nAccount,77\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,2026-06-15,{0},10:{1},{2},kWh,$0.{1},",
        STARTS,
        (14, 29, 44, 59),
        KWH,
    ),
    "registers": table(
        "Van (datum);Van (tijdstip);EAN-code;Register;Volume;Eenheid",
        "15-06-2026;{0}:00;5414;Afname {2};{1}1;kWh\n15-06-2026;{0}:00;5414;Injectie {2};0,01;kWh",
        STARTS,
        ("2,5", "3,0", "2,0", "4,0"),
        ("Nacht", "Nacht", "Dag", "Dag"),
    ),
    "the unit in the register, newest first": table(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000001,0042,{1}.5,Active Import Interval (kW),15-06-2026 {0}\n"
        "10000000001,0042,0.5,Active Export Interval (kW),15-06-2026 {0}",
        ENDS[::-1],
        KW[::-1],
    ),
    "register codes": table(
        "Zeit;OBIS;Wert (kWh)", "15.06.2026 {0};1-1:2.29.0;0\n15.06.2026 {0};1-1:1.29.0;{1}", STARTS, KWH
    ),
    "reactive rows": table("Time,Value,Unit", "2026-06-15 {0},{1},kWh\n2026-06-15 {0},7,kVArh", STARTS, KWH),
    "consumption beside production": table(
        "Time,Type,kWh", "2026-06-15 {0},Consumption,{1}\n2026-06-15 {0},Production,7", STARTS, KWH
    ),
    "import beside export": table(
        "Time,Export (kWh),Import (kWh),Cost", "2026-06-15 {0},{1},{2},1.{2}", STARTS, (0.5, 0, 1, 0), (3, 3, 3, 4)
    ),
    "stamped at the end": table(
        "Datum;Uhrzeit bis;Wirkleistung [kW];Blindleistung [kvar]", "15.06.2026;{0};{1};{2}", ENDS, KW, KWH
    ),
    "names above values above the header": table(
        "Identifiant;Grandeur;Unite\n1234;Energie active;W\nHorodate;Valeur;",
        "2026-06-15T{0}:00+02:00;{1}000;",
        STARTS,
        KW,
    ),
    "year, month, day, hour and minute": table(
        "Year,Month,Day,Hour,Minute,Load (kW)", "2026,6,15,10,{0},{1}", (0, 15, 30, 45), KW
    ),
    "a translated header": table("Zeit;Leistung (kW)\nTime;Power (kW)", "15.06.2026 {0};{1}", STARTS, KW),
    "a header twice": table("Zeit;Last [kW]\nZeit;Last [kW]", "15.06.2026 {0};{1}", STARTS, KW),
    "no header, but a title and units": table("Meter 7", "15.06.2026;{0};{1};kWh", STARTS, KWH),
    "arrays with their units and zone": {
        "timezone": "Europe/London",
        "units": {"time": "iso8601", "demand": "W", "temperature": "°C"},
        "quarters": {
            "time": [f"2026-06-15T09{start[2:]}" for start in STARTS],
            "temperature": KWH,
            "demand": [kw * 1000 for kw in KW],
        },
    },
    "objects under times": {f"2026-06-15 {start}": {"load_kW": kw, "volts": 230} for start, kw in zip(STARTS, KW)},
    "named arrays": {
        "unix": [EPOCH + 900 * n for n in range(4)],
        "unit": "kW",
        "types": [{"name": "Solar", "data": KWH}, {"name": "Load", "data": KW}],
    },
}


@pytest.mark.parametrize("name", POWER)
def test_load(user, name):
    user.save("load", POWER[name])
    rows = user.paste().sort_values("start")
    assert (clock(rows["start"]), clock(rows["end"])) == ("08:00 08:15 08:30 08:45", "08:15 08:30 08:45 09:00")
    assert list(rows["power_kw"]) == approx(KW)
    assert "11.5 kWh in all" in user.block


def test_production_is_a_meters_export(user):
    user.save("pv", table("Time,Flow,kWh", "2026-06-15 {0},Export,{1}\n2026-06-15 {0},Import,7", STARTS, KWH))
    assert list(user.paste()["power_kw"]) == list(KW)


def test_bookings_vehicles_and_telemetry(user):
    header = "Buchungsnummer;Kennzeichen;Gebucht am;Fahrtbeginn;Fahrtende;Buchungsbeginn;Buchungsende;KM_Kosten;KM"
    row = "R{2};R-EV {2};01.06.2026 09:00;15.06.2026 {0}:20;15.06.2026 16:00;15.06.2026 {0}:10;15.06.2026 16:40;{2};{1}"
    user.save("bookings", stays(header, row))
    first = user.paste().iloc[0]
    assert first[["booking_id", "vehicle_id", "start", "end", "distance_km"]].tolist() == [
        *("R71", "R-EV 71", utc("2026-06-15 08:10"), utc("2026-06-15 14:40"), 12)
    ]
    assert first["drive_start"] == "2026-06-15T08:20:00+00:00"
    user.save(
        "vehicles", "Vehicle type,Plate,Battery capacity (Wh),Charging power (kW)\nvan,A 1,60000,11\nvan,A 2,75000,22"
    )
    assert user.paste().to_numpy().tolist() == [["A 1", 60, 11], ["A 2", 75, 22]]
    user.save("sites", "Name,Grid connection (kW)\nHall,100\nYard,50")
    assert user.paste().to_numpy().tolist() == [["Hall", 100], ["Yard", 50]]
    user.save("telemetry", stays("VIN,Timestamp,Odometer,Battery level", "W{2},2026-06-15 {0}:10,{2}000,{1}"))
    assert list(user.paste()["soc"]) == [0.12, 0.2, 0.08, 0.1]


UNSETTLED = {
    "no unit": ("load", table("Zeit;Wert", "15.06.2026 {0};{1}", STARTS, KWH), ["kWh"], KW),
    "no header": ("load", table("", "15.06.2026;{0};{1}", STARTS, KW).strip(), ["kW"], KW),
    "no header in a sheet": (
        "load",
        workbook(a=[[f"2026-06-15 {s}", kwh] for s, kwh in zip(STARTS, KWH)]),
        ["kWh"],
        KW,
    ),
    "two meters": (
        "load",
        table("Time,Meter,kW", "2026-06-15 {0},M1,{1}\n2026-06-15 {0},M2,1", STARTS, KW),
        ["M1"],
        KW,
    ),
    "two customers with two registers": (
        "load",
        table("Customer,Category,Time,kW", "7,GC,2026-06-15 {0},{1}", STARTS, KW)
        + "".join(f"\n{who},2026-06-15 {start},1" for who in ("7,GG", "8,GC", "8,GG") for start in STARTS),
        ["GC", "7"],
        KW,
    ),
    "two columns": ("load", table("Time,Hall kW,Yard kW", "2026-06-15 {0},{2},{1}", STARTS, KW, KWH), ["Yard kW"], KW),
    "one ambiguous day": ("load", table("Time,kW", "06/07/2026 {0},{1}", STARTS, KW), ["dmy"], KW),
    "cents or euros": (
        "prices",
        table("Time,Price", "2026-06-15 {0},{1}", STARTS, KW),
        ["ct/kWh"],
        [0.1, 0.12, 0.08, 0.16],
    ),
    "nameless numbers": ("prices", table("Time,A,B", "2026-06-15 {0},15{1},0.{1}", STARTS, KW), ["B"], None),
    "zones": (
        "prices",
        table("Time,Area,EUR/kWh", "2026-06-15 {0},N,{2}\n2026-06-15 {0},S,0.5", STARTS, KW, KWH),
        ["N"],
        KWH,
    ),
    "zones as keys": (
        "prices",
        {
            "unit": "EUR/MWh",
            "data": {
                zone: [{"timestamp": EPOCH + 900 * n, "price": kw * scale} for n, kw in enumerate(KW)]
                for zone, scale in (("ee", 1), ("fi", 2))
            },
        },
        ["ee"],
        [0.01, 0.012, 0.008, 0.016],
    ),
}


@pytest.mark.parametrize("name", UNSETTLED)
def test_what_the_file_does_not_tell_is_left_open_with_its_candidates(user, name):
    kind, content, answers, values = UNSETTLED[name]
    user.save(kind, content)
    assert user.read() is None
    before, block = user.settings.read_text(), user.said.partition("\n\n")[2]
    user.set(block)
    assert user.read() is None and '"?"' in user.said
    user.set(before)
    if values is None:
        assert '"A", with 1510; 1512; 158' in block and '"B", with 0.10; 0.12; 0.8' in block
    else:
        assert list(user.paste(*answers).iloc[:, -1]) == approx(values)


def test_days_in_a_row_settle_the_order_of_dates_and_the_setting_serves_the_next_export(user):
    user.save("load", "Time,kW\n06/07/2026 23:00,1\n06/08/2026 00:00,2", "meter-1.csv")
    assert user.paste()["start"][0] == utc("2026-06-07 21:00")
    user.save("sessions", stays("From,To,kWh", "06/15/2026 {0}:10,06/15/2026 16:40,{1}"), "log-1.csv")
    user.paste()
    user.save("sessions", stays("From,To,kWh", "07/01/2026 {0}:10,07/01/2026 16:40,{1}"), "log-2.csv")
    assert user.read()["arrival"][0] == utc("2026-07-01 08:10")


def test_a_row_number_is_no_id_as_the_next_export_counts_anew(user):
    user.save("sessions", table("id,From,To,kWh", "{0},2026-06-15 1{0}:10,2026-06-15 16:40,7", range(1, 5)))
    assert "session_id" not in user.paste()


def test_a_second_layout_gets_settings_of_its_own_and_leaves_the_first_alone(user):
    user.save("load", POWER["stamped at the end"], "hall.csv")
    user.paste()
    user.save("load", table("Zeit;Wert", "15.06.2026 {0};{1}", STARTS, KWH), "yard-2026-06.csv")
    assert list(user.paste("kWh")["power_kw"]) == list(KW)
    assert list(tomllib.loads(user.block)["inputs"]["load"]["files"]) == ["yard-*.csv"]
    user.save("load", POWER["stamped at the end"], "hall.csv")
    assert list(user.read()["power_kw"]) == list(KW)


def test_settings_for_an_export_do_not_reach_a_file_with_our_names(user):
    user.save("load", "start,power_kw\n2026-06-15 10:00,1\n2026-06-15 10:15,2", "typed.csv")
    user.save("load", table("Zeit;Wert", "15.06.2026 {0};{1}", STARTS, KWH), "meter.csv")
    user.paste("kWh")
    assert list(tomllib.loads(user.block)["inputs"]["load"]) == ["files"]


def test_text_of_the_file_stays_text_in_the_block(user):
    user.save("load", 'Time,"a ""b"" \\ kW",c kW\n2026-06-15 10:00,1,2\n2026-06-15 10:15,2,3')
    assert list(user.paste('a "b" \\ kW')["power_kw"]) == [1, 2]
    user.save("pv", table("Time,Meter,kW", '2026-06-15 {0},"x\n[oops]",{1}\n2026-06-15 {0},y,1', STARTS, KW))
    assert list(user.paste("x\n[oops]")["power_kw"]) == list(KW)
