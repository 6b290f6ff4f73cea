"""WFDB headers, signals and annotations."""
