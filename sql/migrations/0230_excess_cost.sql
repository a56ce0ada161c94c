-- How far each day's latest plan lies above its lower bound. A replan that finds no more than this has no news.
CREATE TABLE result_excess_cost (run_id VARCHAR NOT NULL, day DATE NOT NULL, excess_cost DOUBLE NOT NULL);
