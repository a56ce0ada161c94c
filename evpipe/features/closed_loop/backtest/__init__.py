"""Replays past days in closed loop, in memory. docs/car-sharing.md says what each decision may know.

`loading` reads what really happened. `loop` steps through it: `knowledge` releases the inputs as they became known,
`controller` plans on them with the steps of `run` and `replan`, and `chargers` carries the plans out. `settlement`
audits and prices the outcome.
"""
