"""Run `track`, `brief` or `backtest` for every place, and keep the pages and the overview."""
