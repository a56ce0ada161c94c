"""The case study of chapter 6 of Parodi's thesis, on charger sites in Genoa."""
