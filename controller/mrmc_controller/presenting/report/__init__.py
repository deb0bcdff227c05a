"""The HTML report, and its figures."""

import os

from mrmc_plugin.cache import cache_dir, cache_dir_at_home

# Without a home, Matplotlib would complain, and search for fonts anew at every start.
if not cache_dir_at_home():
    os.environ.setdefault("MPLCONFIGDIR", str(cache_dir() / "matplotlib"))
