"""Energy-efficient broadcast in multi-radio, multi-channel wireless networks.

The public names are those in ``__init__.pyi``; all else may change between releases. They load on
first use, so that an agent never pays for the solver's imports.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
