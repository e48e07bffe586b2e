"""The throttling workbench: compute, bound and prove things about budget-constrained auction markets.

`__init__.pyi` lists the public interface. Each name loads on first use, so that importing this is quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
