class LinkError(Exception):
    """A device cannot be reached or understood, or an emulated one cannot be served."""


class PluginError(Exception):
    """A plug-in cannot be loaded, or does not keep to the interface."""


class OutputsResetError(LinkError):
    """The device restarted or its watchdog tripped, so its outputs are no longer where they were put."""


class MissingExtraError(OSError):
    """A source's library is not installed. Like a missing file, it is for the user to put right."""
