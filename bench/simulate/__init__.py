"""Checks the simulator against measurements and papers. See docs/simulator.md."""
