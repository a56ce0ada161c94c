"""Replays past days in closed loop, in memory. docs/closed-loop.md says what each decision may know.

`inputs` reads a `World` once. `loop` steps through it: `belief` makes each decision's problem from what is known by
then, and `chargers` carries the plan out on what really happened. `settlement` audits and prices the outcome.
"""
