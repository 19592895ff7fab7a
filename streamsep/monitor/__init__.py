"""Turns a running separation into events: frames, births, deaths, gaps and alarms."""
