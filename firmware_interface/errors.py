class LinkError(Exception):
    """A device cannot be reached or understood, or an emulated one cannot be served."""


class PluginError(Exception):
    """A plug-in cannot be loaded, or does not keep to the interface."""


class OutputsResetError(LinkError):
    """The device restarted or its watchdog tripped, so its outputs are no longer where they were put."""
