"""Databases, downloads, file readers and the simulated cohort."""
