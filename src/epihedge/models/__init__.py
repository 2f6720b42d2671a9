"""The epidemic models and their scenarios."""
