"""Do independent jobs, such as a sweep's points or a country's places, here or on a cluster."""
