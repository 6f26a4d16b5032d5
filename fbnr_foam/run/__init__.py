"""Which times to do, when, and in which process."""
