"""What every layer needs: errors, safe file access, array types. Not public."""
