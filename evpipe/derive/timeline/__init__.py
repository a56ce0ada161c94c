"""The fleet's state at a time, given what was known then. Every flow that plans asks here.

Each answer comes from measurements where there are any, else from the plans in force, else from defaults.
`charge` answers for the batteries, and `grid` for the month's peak and the day-ahead position.
"""
