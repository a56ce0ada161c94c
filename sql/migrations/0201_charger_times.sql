-- Where chargers are scarce, a stay has one for only a part of its time.
ALTER TABLE result_stays ADD COLUMN charger_from TIMESTAMPTZ;
ALTER TABLE result_stays ADD COLUMN charger_until TIMESTAMPTZ;
UPDATE result_stays SET charger_from = arrival, charger_until = departure WHERE charger_id NOT NULL;
