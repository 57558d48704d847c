"""Schedules, serving and workers."""
