"""The controller: reads a topology from agents, plans, pushes tables and measures.

The public names are those in ``__init__.pyi``; all else may change between releases.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
