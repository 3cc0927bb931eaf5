"""A real SMTP server on loopback, and what it has received."""

from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from tests.support.servers import free_port


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.url = f"smtp://127.0.0.1:{self.port}"
        self.messages = []
        self.recipients = []

    @contextmanager
    def open(self, **options):
        server = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60, **options)
        server.start()
        try:
            yield self
        finally:
            server.stop()

    @property
    def subjects(self):
        return [message["Subject"] for message in self.messages]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.recipients.append(envelope.rcpt_tos)
        self.messages.append(
            message_from_bytes(envelope.content.replace(b"\r\n", b"\n"), policy=policy.default)
        )
        return "250 OK"
