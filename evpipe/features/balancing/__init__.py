"""Local grid balancing: where and when each driver should plug in, so that cars cancel a community's surplus and
deficit. After Pop, Cioara, Chifu, Anghel and Bellesini, whose equation numbers the modules cite; see docs/balancing.md.

Only `loading`, `history`, `storing` and `terni` touch files or the database.
"""
