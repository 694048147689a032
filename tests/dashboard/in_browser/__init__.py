"""These tests share one server and one browser, which end with this package."""
