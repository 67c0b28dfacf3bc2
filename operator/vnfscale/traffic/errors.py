"""The errors that sources of rates raise."""

from vnfscale.api.errors import InputError


class TrafficUnknown(Exception):
    """A source gave no usable rate.

    The message goes into a status that tenants read. It holds nothing that a server sent, no address and no
    credential, and it stays the same while the fault lasts, so that the status is written once.
    """

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message


class TraceError(InputError):
    """A trace cannot be read. The message is one line that names the place and the cause."""
