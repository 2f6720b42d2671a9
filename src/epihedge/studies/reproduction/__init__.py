"""The experiments of Song, Yang and Zhao, and a computed verdict on each of their claims."""
