"""These modules lay out a report, for a terminal or as one HTML file that fetches nothing."""
