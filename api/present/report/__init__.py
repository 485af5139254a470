"""The HTML report: its sections, their shares of the time, and the page."""
