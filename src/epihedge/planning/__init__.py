"""From a scenario to a policy, and what can be done with one."""
