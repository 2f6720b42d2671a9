"""The SEIR chain in the units that planners use."""
