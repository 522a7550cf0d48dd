"""A stand-in for Earthdata Login, the CMR catalogue and an archive, on loopback.

Like NASA's, the archive answers a token with a redirect to a signed URL on a second host, which
serves one range of bytes to a request.

To run real commands against it:

    with serving(folder) as archive:
        archive.publish(granule_paths, "AMSR2")
        subprocess.run(["lakeice", "run", "--fetch", "AMSR2", ...], env=archive.environment())
"""

import base64
import hashlib
import ipaddress
import json
import os
import ssl
import threading
import time
import uuid
from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from lakeice_xr.readers import ARCHIVE_NAMES, parse_name

USER, PASSWORD, TOKEN, SIGNATURE = "test-user", "test-password", "test-token", "test-signature"
HOSTS = "127.0.0.1", "127.0.0.2"
APPROVAL = "https://localhost/approve_app?client_id=test-client"


def write_certificate(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    hosts = [x509.DNSName("localhost"), *(x509.IPAddress(ipaddress.ip_address(h)) for h in HOSTS)]
    now, day = datetime.now(UTC), timedelta(1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(secret + certificate.public_bytes(pem))


@contextmanager
def serving(folder):
    """Yield a running archive, whose certificate is written into `folder`."""
    write_certificate(folder / "server.pem")
    with Archive(folder / "server.pem") as server, Host(HOSTS[1], server) as storage:
        server.storage_url = storage.url
        for host in (server, storage):
            threading.Thread(target=host.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
            storage.shutdown()


class Host(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, address, archive):
        super().__init__((address, 0), Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(archive.certificate)
        self.socket = context.wrap_socket(self.socket, True, do_handshake_on_connect=False)
        self.url, self.archive = f"https://{address}:{self.server_address[1]}", archive

    def server_bind(self):
        self.socket.bind(self.server_address)  # the default also looks up the host's name
        self.server_address = self.socket.getsockname()

    def handle_error(self, request, client_address):
        pass  # a client that was killed


class Archive(Host):
    def __init__(self, certificate):
        self.closing, self.certificate = threading.Event(), certificate
        super().__init__(HOSTS[0], self)
        self.records, self.files, self.etags = [], {}, {}
        #: What goes wrong with the next requests, by file name or for "search". See `send_file`.
        self.faults = {}
        self.searches, self.downloads, self.logins = [], [], 0
        #: By file name: the requests on both hosts, and the bytes that were sent.
        self.requests, self.sent = Counter(), Counter()
        #: Each Authorization header that reached the second host.
        self.leaked = []
        self.serves_ranges, self.tells_versions = True, True
        self.latency_s, self.bytes_per_second, self.signature_lasts_s = 0, None, 3600
        #: Takes a file's name and a box, and tells whether the file covers some of it.
        self.covers = lambda name, box: True
        self.lock, self.link_free_at = threading.Lock(), 0

    def environment(self):
        """Return this process's environment, with the catalogue and the login turned to here."""
        kept = {
            name: value
            for name, value in os.environ.items()
            if not (name.startswith("EARTHDATA_") or name.lower().endswith("_proxy"))
        }
        return kept | {
            "LAKEICE_CMR_URL": f"{self.url}/search/",
            "EARTHDATA_TOKEN": TOKEN,
            "REQUESTS_CA_BUNDLE": str(self.certificate),
            "NETRC": str(self.certificate.with_name("netrc")),
            "no_proxy": "*",
        }

    def publish(self, paths, product, **options):
        """Publish files as a product that `fetch` knows, and return their records."""
        return [self.add(p.name, p.read_bytes(), ARCHIVE_NAMES[product], **options) for p in paths]

    def add(self, name, data, short_name="AE_L2A", version="3", described=True):
        """Publish some bytes, or a file that stays on disk.

        Real records are not `described`: they give no checksum, and a size that names no file.
        """
        size = data.stat().st_size if isinstance(data, Path) else len(data)
        if described:
            checksum = {"Algorithm": "MD5", "Value": hashlib.md5(data).hexdigest()}
            entries = [
                {"Name": f"{name}.xml", "Size": 9, "SizeUnit": "KB"},
                {"Name": name, "SizeInBytes": size, "Checksum": checksum},
            ]
        elif short_name.startswith("GPM"):
            entries = [{"Name": "Not provided", "Size": size / 2**20, "SizeUnit": "MB"}]
        else:
            entries = [{"Name": "Not provided", "SizeInBytes": size}]
        umm = {
            "GranuleUR": name,
            "CollectionReference": {"ShortName": short_name, "Version": version},
            "DataGranule": {"ArchiveAndDistributionInformation": entries},
            "RelatedUrls": [
                {"Type": "GET DATA", "URL": f"{self.url}/data/{file}"}
                for file in (f"{name}.xml", name)
            ],
        }
        if self.files.get(name) != data:
            self.replace(name, data)
        self.records = [old for old in self.records if old["umm"]["GranuleUR"] != name]
        self.records.append({"meta": {"concept-id": name, "revision-id": 1}, "umm": umm})
        return self.records[-1]

    def replace(self, name, data):
        """Change a file, and leave its record as it is."""
        self.files[name], self.etags[name] = data, f'"{uuid.uuid4().hex}"'

    def pace(self, count):
        """Wait until the link, which all connections share, has carried so many bytes."""
        if self.bytes_per_second:
            with self.lock:
                start = max(self.link_free_at, time.monotonic())
                self.link_free_at = done = start + count / self.bytes_per_second
            time.sleep(max(done - time.monotonic(), 0))

    def fault(self, name):
        return self.faults[name].pop(0) if self.faults.get(name) else None


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *args):
        pass

    def reply(self, status, body=b"", headers=None, file=None):
        """A file's bytes are counted as they go, because a client may hang up on the rest."""
        archive = self.server.archive
        self.send_response(status)
        for header in ({"Content-Length": str(len(body))} | (headers or {})).items():
            self.send_header(*header)
        self.end_headers()
        for start in range(0, len(body), 2**16):
            archive.pace(len(block := body[start : start + 2**16]))
            if file:
                with archive.lock:
                    archive.sent[file] += len(block)
            self.wfile.write(block)

    def do_POST(self):
        self.server.archive.logins += 1
        given = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic "))
        if (
            self.path == "/api/users/find_or_create_token"
            and given.decode() == f"{USER}:{PASSWORD}"
        ):
            token = {"access_token": TOKEN, "expiration_date": "1/1/2100"}
            return self.reply(200, json.dumps(token).encode())
        self.reply(401, b"Refused: " + given)

    def do_GET(self):
        url = urlsplit(self.path)
        kind, name = url.path.strip("/").split("/")
        archive, query, login = (
            self.server.archive,
            parse_qs(url.query),
            self.headers["Authorization"],
        )
        time.sleep(archive.latency_s)
        if kind == "search":
            return self.search(query)
        with archive.lock:
            archive.requests[name] += 1
        if self.server is not archive:
            archive.leaked += [login] if login else []
            expired = time.time() > float(query["expires"][0])
            return self.reply(403) if expired else self.send_file(name)
        if login != f"Bearer {TOKEN}":
            return self.reply(401)
        if archive.faults.get(name, [])[:1] in ([403], ["unapproved"]):  # the account is refused
            return self.send_file(name)
        signed = f"signature={SIGNATURE}&expires={time.time() + archive.signature_lasts_s}"
        self.reply(303, headers={"Location": f"{archive.storage_url}/signed/{name}?{signed}"})

    def search(self, query):
        self.server.archive.searches.append(query)
        fault = self.server.archive.fault("search")
        if isinstance(fault, int):
            return self.reply(fault)
        if isinstance(fault, tuple):
            return self.reply(fault[0], headers={"Retry-After": fault[1]})
        box = [float(edge) for edge in ",".join(query.get("bounding_box", [])).split(",") if edge]
        span = query["temporal[]"][0].replace("Z", "").split(",")
        first, last = map(datetime.fromisoformat, span)
        found = []
        for record in self.server.archive.records:
            name = parse_name(record["umm"]["GranuleUR"])
            short_name, version = record["umm"]["CollectionReference"].values()
            asked = [short_name] == query["short_name"] and version in query.get(
                "version", [version]
            )
            asked &= name is None or (name.start <= last and name.end >= first)
            if asked and (not box or self.server.archive.covers(record["umm"]["GranuleUR"], box)):
                found.append(record)
        page = found[: int(query["page_size"][0]) - (fault == "short")]
        self.reply(200, json.dumps({"items": page}).encode(), {"CMR-Hits": str(len(found))})

    def send_file(self, name):
        """A fault is a status, a status with its Retry-After, a function to call, or a word."""
        archive = self.server.archive
        first, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").split("-")
        archive.downloads.append((name, int(first)))
        if callable(fault := archive.fault(name)):
            fault()
        if isinstance(fault, int) or fault == "expired":
            return self.reply(403 if fault == "expired" else fault)
        if isinstance(fault, tuple):
            return self.reply(fault[0], headers={"Retry-After": fault[1]})
        if fault == "unapproved":
            body = {"error_description": "EULA Acceptance Failure", "resolution_url": APPROVAL}
            return self.reply(403, json.dumps(body).encode())
        if fault == "stall":
            return archive.closing.wait()
        if fault == "page":
            return self.reply(200, b"<html>Log in</html>", {"Content-Type": "text/html"})
        data = archive.files[name]
        size = data.stat().st_size if isinstance(data, Path) else len(data)
        ranged = "Range" in self.headers and archive.serves_ranges and fault != "whole"
        start, stop = (int(first), min(int(last or size) + 1, size)) if ranged else (0, size)
        if ranged and start >= size:
            return self.reply(416, headers={"Content-Range": f"bytes */{size}"})
        if isinstance(data, Path):
            with data.open("rb") as file:
                body = os.pread(file.fileno(), stop - start, start)
        else:
            body = data[start:stop]
        if fault == "flip":
            body = body[:-1] + bytes([body[-1] ^ 1])
        headers = {"Content-Length": str(len(body))}
        if archive.tells_versions:
            headers["ETag"] = archive.etags[name]
        if ranged:
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        if fault == "cut":
            body, self.close_connection = body[: len(body) // 2], True
        self.reply(206 if ranged else 200, body, headers, name)
