"""leosim: a time-slotted simulator of a LEO satellite's uplink.

The public interface is the names in `__init__.pyi`, `leosim.report` and `leosim.envs`; all else may
change. Each is imported on first use, so that `import leosim` and `leosim --help` are instant.
"""

import lazy_loader

from leosim._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
