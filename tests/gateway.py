"""A company's gateway on loopback: it has a private certificate, wants a key and a header, and may be busy."""

import datetime
import ipaddress
import select
import socket
import socketserver
import ssl
import threading
from contextlib import suppress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def write_certificate(path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=gateway"), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    pem = serialization.Encoding.PEM
    path.write_bytes(
        builder.add_extension(address, critical=False).sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


class Gateway(socketserver.ThreadingTCPServer):
    """Passes requests on to a port of loopback, or with none answers 200. `refusals` gives statuses to answer first."""

    daemon_threads = True

    def __init__(self, folder, port=None):
        super().__init__(("127.0.0.1", 0), None)
        write_certificate(certificate := folder / "gateway.pem")
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(certificate)
        self.port, self.refusals = port, iter(())
        self.settings = {
            "PREFECT_API_URL": f"https://127.0.0.1:{self.server_address[1]}/api",
            "PREFECT_API_SSL_CERT_FILE": str(certificate),
            "PREFECT_API_KEY": "the-key",
            "PREFECT_CLIENT_CUSTOM_HEADERS": '{"X-Team": "planning"}',
        }
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, _):
        with suppress(OSError), self.tls.wrap_socket(request, server_side=True) as client:
            start = client.recv(65536)
            is_websocket = b"upgrade: websocket" in start.lower()  # these give their key in their first message
            is_known = b"planning" in start and (is_websocket or b"Bearer the-key" in start)
            status = 401 if not is_known else None if is_websocket else next(self.refusals, None)
            if status or not self.port:
                head = f"HTTP/1.1 {status or 200} -\r\nRetry-After: 0\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
                client.sendall(head.encode())
                while client.recv(65536):
                    pass
                return
            with socket.create_connection(("127.0.0.1", self.port)) as server:
                server.sendall(start if is_websocket else start.replace(b"keep-alive", b"close"))
                while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                    (server if source is client else client).sendall(data)
