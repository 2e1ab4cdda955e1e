"""Dates, curves and calendars."""
