"""A Panel app for looking around a scan, and into its points."""
