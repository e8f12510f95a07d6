"""Figures from a scan, as HoloViews objects that are styled for both Bokeh and matplotlib."""
