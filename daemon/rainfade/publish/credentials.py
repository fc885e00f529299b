"""Secrets and certificates. They are read at each connect, so mending one needs no restart."""

import ssl
from pathlib import Path

from rainfade.errors import RainfadeError
from rainfade.publish.sink import DeniedError, SinkError
from rainfade.station.fields import read_secret
from rainfade.station.sinks import SinkSettings

_MAX_SECRET_CHARACTERS = 8192


def secret(variable: str | None, file: Path | None) -> str | None:
    try:
        text = read_secret(variable, file)
    except RainfadeError as error:
        raise DeniedError(str(error)) from None
    # A library that choked on such a secret would quote it in its error.
    if text and not (text.isprintable() and len(text) <= _MAX_SECRET_CHARACTERS):
        raise DeniedError(f"{variable or file} must hold the secret alone, as one line of text.")
    return text


def tls_context(settings: SinkSettings) -> ssl.SSLContext | None:
    """Return a context that verifies the server's certificate and name, if TLS is in use."""
    if not settings.encrypted:
        return None
    files = str(settings.ca_file)
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            files = " and ".join(map(str, filter(None, [settings.cert_file, settings.key_file])))
            # Without a password, OpenSSL would ask on the terminal for an encrypted key's.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        reason = "it must be PEM with no passphrase" if isinstance(error, ssl.SSLError) else None
        raise DeniedError(f"Cannot load {files}: {reason or error.strerror}.") from None
    return context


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
