"""A certificate authority for tests."""

import ssl

from kit import output

CONFIG = """
[ca]
default_ca = own
[own]
database = index
new_certs_dir = .
rand_serial = yes
unique_subject = no
default_md = sha256
policy = anything
[anything]
commonName = supplied
[leaf]
subjectAltName = DNS:localhost, IP:127.0.0.1
"""
KEYS = {"ec": ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"], "rsa": ["-newkey", "rsa"]}


class Authority:
    """Has issued `server` and `client`, each a pair of a certificate's and a key's path."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.file = folder, folder / "ca.crt"
        (folder / "ca.conf").write_text(CONFIG)
        (folder / "index").touch()
        self.openssl("req", "-x509", *KEYS["ec"], "-nodes", "-subj", f"/CN={folder.name}",
                     "-addext", "keyUsage=keyCertSign", "-keyout", "ca.key", "-out", "ca.crt")
        self.server, self.client = self.issue("server"), self.issue("client")

    def openssl(self, *arguments):
        return output("openssl", *arguments, cwd=self.folder)

    def issue(self, name, kind="ec", dates=("-days", 2)):
        self.openssl("req", *KEYS[kind], "-nodes", "-subj", f"/CN={name}", "-keyout", f"{name}.key",
                     "-out", f"{name}.csr")
        self.openssl("ca", "-batch", "-notext", "-config", "ca.conf", "-extensions", "leaf",
                     "-cert", "ca.crt", "-keyfile", "ca.key", *dates, "-in", f"{name}.csr",
                     "-out", f"{name}.crt")
        return self.folder / f"{name}.crt", self.folder / f"{name}.key"

    def flags(self):
        return ["--tls-cert-file", self.server[0], "--tls-key-file", self.server[1],
                "--tls-ca-cert-file", self.file]

    def context(self, identity=True):
        """For a client. `identity` is a pair, True for `client`, or None."""
        context = ssl.create_default_context(cafile=self.file)
        if identity:
            context.load_cert_chain(*(self.client if identity is True else identity))
        return context

    def cli_flags(self, identified=True):
        own = ["--cert", self.client[0], "--key", self.client[1]]
        return ["--tls", "--cacert", self.file, *(own if identified else [])]
