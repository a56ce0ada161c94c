-- One row: how the latest plan was told to read asm_bids and activations, so that views can read them alike.
CREATE TABLE market_terms (
    unit VARCHAR,
    market VARCHAR NOT NULL,
    activations VARCHAR NOT NULL,  -- own, area or auto
    activation_share DOUBLE NOT NULL,
    most_own_kw DOUBLE NOT NULL  -- with auto, larger activations are those of a whole control area
);

CREATE TABLE result_market_steps (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    up_lacking_kw DOUBLE NOT NULL,  -- awarded, and not held ready
    down_lacking_kw DOUBLE NOT NULL,
    wear_cost DOUBLE NOT NULL,
    imbalance_per_kwh DOUBLE NOT NULL,
    service_per_kwh DOUBLE NOT NULL,
    correction_per_kwh DOUBLE NOT NULL  -- at which the supplier takes called energy out of the bill
);

-- How far the worst calls would leave each battery from its plan when the day ends.
CREATE TABLE result_called_gaps (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    name VARCHAR NOT NULL,
    up_kwh DOUBLE NOT NULL,
    down_kwh DOUBLE NOT NULL
);

ALTER TABLE result_flex_bids ADD COLUMN market VARCHAR;
ALTER TABLE result_flex_bids ADD COLUMN unit VARCHAR;
ALTER TABLE result_flex_bids ADD COLUMN capacity_price_per_mw_h DOUBLE;
ALTER TABLE result_flex_bids ADD COLUMN cost_per_mwh DOUBLE;  -- empty in bids of earlier versions, whose price was this
ALTER TABLE result_flex_bids ADD COLUMN called_share DOUBLE;
ALTER TABLE result_flex_bids ADD COLUMN expected_profit DOUBLE;
ALTER TABLE result_flex_bids ADD COLUMN held_share DOUBLE;
