"""The local page. It takes input, calls the library and shows the report's charts and words."""
