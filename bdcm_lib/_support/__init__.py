"""Checks, errors, threads and files: nothing here knows the method."""
