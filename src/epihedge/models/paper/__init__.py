"""The model of Song, Yang and Zhao, in the paper's own symbols."""
