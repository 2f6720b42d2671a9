"""The names in an overview's folder. Checking them needs no heavy import."""

PAGE_FILE, TABLE_FILE, PLACES_FOLDER = "overview.html", "overview.csv", "places"
