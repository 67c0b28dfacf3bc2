"""The report: one HTML page that needs no script and no other file."""

from vnfscale.simulation.report.page import render

__all__ = ["render"]
