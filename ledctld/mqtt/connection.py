"""A paho client on the main loop, which connects again whenever it must. paho's own loop would wake every second."""

import select
import socket
import ssl
from collections.abc import Callable
from typing import Any

from paho.mqtt import client as paho

from ledctld.errors import BoardError
from ledctld.log import log
from ledctld.loop import Timer, main_loop
from ledctld.loop.clock import doubled
from ledctld.mqtt.settings import Settings

KEEP_ALIVE_SECONDS = 60
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.5, 30.0
# So that an endless flood still lets its newest command through.
PACKETS_PER_TURN = 500


class BrokerConnection:
    """`client` publishes and subscribes, and its `on_message` is the owner's. Each callback is the owner's to set."""

    # The broker has accepted us; all messages that had arrived have been given out; the keep-alive has woken us.
    on_connected: Callable[[], None]
    on_drained: Callable[[], None]
    on_keep_alive: Callable[[], None]

    def __init__(self, settings: Settings, client_id: str, last_will: tuple[str, str]) -> None:
        self._broker, self._failures, self._last_complaint = settings.broker, 0, ""
        self._retry, self._keep_alive = Timer(self.connect), Timer(self._keep_connection_alive)
        # paho 2 has to be told which form the callbacks have. Those here fit its second form and that of paho 1.
        form = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        client = self.client = paho.Client(*form, client_id=client_id)
        client.will_set(*last_will, retain=True)
        if settings.username:
            client.username_pw_set(settings.username, settings.password)
        if self._broker.uses_tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=settings.ca_file))
            except OSError as error:
                raise BoardError(
                    f"{settings.source('ca-file')}: ca-file: it cannot be used: {error.strerror}"
                ) from error
        loop = main_loop()
        client.on_connect = self._on_answer
        client.on_socket_open, client.on_socket_close = self._on_open, self._on_close
        client.on_socket_register_write = lambda _client, _data, sock: loop.add_writer(sock, client.loop_write)
        client.on_socket_unregister_write = lambda _client, _data, sock: loop.remove_writer(sock)

    def connect(self) -> None:
        try:
            self.client.connect(self._broker.host, self._broker.port, KEEP_ALIVE_SECONDS)
        except OSError as error:
            self._try_again(error.strerror or str(error))

    def _try_again(self, cause: str) -> None:
        if cause != self._last_complaint:
            log.warning("no connection to %s, port %d (%s); trying again", *self._broker[:2], cause)
        self._last_complaint = cause
        self._retry.start(doubled(FIRST_RETRY_SECONDS, self._failures, LAST_RETRY_SECONDS))
        self._failures += 1

    def _on_open(self, _client: object, _data: object, sock: socket.socket) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._refusal = ""
        main_loop().add_reader(sock, self._read, sock)
        self._keep_alive.start(KEEP_ALIVE_SECONDS / 3)

    def _on_close(self, _client: object, _data: object, sock: socket.socket) -> None:
        main_loop().remove_reader(sock)
        self._keep_alive.cancel()
        self._try_again(self._refusal or "the connection has ended")

    def _on_answer(self, _client: object, _data: object, _flags: object, code: Any, *_properties: object) -> None:
        if code != 0:
            self._refusal = f"it says: {paho.connack_string(code)}"
            return
        self._failures, self._last_complaint = 0, ""
        log.info("connected to %s, port %d", *self._broker[:2])
        self.on_connected()

    def _read(self, sock: socket.socket) -> None:
        for _ in range(PACKETS_PER_TURN):
            if self.client.loop_read() or self.client.socket() is not sock:
                break
            # What TLS has already taken from the socket wakes nothing.
            if not ((isinstance(sock, ssl.SSLSocket) and sock.pending()) or select.select([sock], [], [], 0)[0]):
                break
        else:
            main_loop().call_soon(self._read, sock)
        self.on_drained()

    def _keep_connection_alive(self) -> None:
        # paho sends its ping once the whole time has passed, and the broker waits half as long again.
        self._keep_alive.start(KEEP_ALIVE_SECONDS / 3)
        self.client.loop_misc()
        self.on_keep_alive()
