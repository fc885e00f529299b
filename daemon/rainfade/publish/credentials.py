"""Why a login or a connection failed, as a sink's error."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from rainfade.publish.sink import DeniedError, SinkError
from rainfade_drivers.login import LoginError


@contextmanager
def reading_credentials() -> Iterator[None]:
    try:
        yield
    except LoginError as error:
        raise DeniedError(str(error)) from None


def network_error(server: str, error: BaseException) -> SinkError:
    """Word a failed connection by its first cause, the same way each time."""
    while not isinstance(error, OSError) and (cause := error.__cause__ or error.__context__):
        error = cause
    if isinstance(error, ssl.SSLCertVerificationError):
        return DeniedError(
            f"The certificate of {server} is not trusted ({error.verify_message.rstrip('.')}). "
            "Set `ca_file` to the authority that signed it, and use the host name that it bears."
        )
    if isinstance(error, ssl.SSLError):
        return SinkError(
            f"TLS with {server} failed ({error.reason or 'it closed the connection'}). "
            "Check that this port speaks TLS, and whether it wants a `cert_file`."
        )
    reason = getattr(error, "strerror", None) or "it gave no valid answer"
    if isinstance(error, TimeoutError):
        reason = "it did not answer in time"
    return SinkError(f"Cannot reach {server}: {reason}. Check the address, and that it runs.")
