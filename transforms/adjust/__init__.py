"""Restating money, mapping regions and perils, and market shares."""
