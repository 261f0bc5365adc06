"""Choosing videos by name, and reading the tables in which people label and judge them."""
