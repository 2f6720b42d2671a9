"""Run the benchmarks, or the parts named, and print their tables as Markdown."""

import sys
from importlib import import_module

PARTS = ("whole_solves", "peers", "kernels", "mips", "crowding", "plans", "scale", "large")
PARTS += ("case_file",)
PARTS += tuple(f"track_{of}" for of in ("hubs", "nowcasts", "worlds", "germany", "cori", "speed"))
PARTS += ("track_signals", "track_revisions", "track_ablation")
PARTS += ("many_places", "season_ahead", "country_speed")
PARTS += ("closed_loop", "small_outbreaks", "features", "groups", "first_look", "sensitivity")
PARTS += ("levers",)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        import_module(f"benchmarks.{part}").main()
