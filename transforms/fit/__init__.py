"""Fits a hazard to a catalogue of past events."""
