"""Filters, resampling and QRS detection."""
