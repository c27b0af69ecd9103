"""Files, formats and downloads become tables. No torch."""
