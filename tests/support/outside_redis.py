"""An API and a worker on an outside Redis: a primary and a replica behind one address, with TLS."""

import os
import resource
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread
from urllib.parse import quote

import trustme
from redis import Redis, RedisError

from service.runtime.embedded_redis import binary
from tests.support.guarded import GuardedServer
from tests.support.server import ROOT, annuitas, eventually, free_port

PASSWORD, DATABASE = "p@ss/w?rd#%41 é", 3


def answers(redis):
    with suppress(RedisError):
        return redis.ping()


class Valkey:
    """A server on loopback and on a unix socket. Use it in a `with` block."""

    def __init__(self, folder, **options):
        folder.mkdir(exist_ok=True)
        self.port, self.socket = free_port(), folder / "a b.sock"
        usual = {"port": self.port, "bind": "127.0.0.1", "unixsocket": self.socket.name, "dir": folder}
        usual |= {"requirepass": PASSWORD, "masterauth": PASSWORD, "repl-diskless-sync-delay": 0, "save": ""}
        usual |= {"appendonly": "yes", "appendfsync": "always", "logfile": "log", "locale-collate": "C"}
        self.command = [
            binary(),
            *(part for name, value in (usual | options).items() for part in (f"--{name}", str(value))),
        ]
        self.client = Redis("127.0.0.1", self.port, password=PASSWORD, retry=None)
        self.url = f"redis://:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}"

    def __enter__(self):
        # It keeps Python's habit of ignoring SIGXFSZ, so that a write past the limit is a plain error.
        self.process = subprocess.Popen(self.command, restore_signals=False)
        eventually(lambda: answers(self.client))
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def disk_full(self):
        """No file of its own can grow. It would exit if it had to sync every write."""
        self.client.config_set("appendfsync", "everysec")
        _, most = resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (1, most))
        with suppress(RedisError):  # Another write may have met the limit first.
            self.client.set("filler", 1)
        eventually(lambda: self.client.info()["aof_last_write_status"] != "ok")
        try:
            yield
        finally:
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (most, most))
            eventually(lambda: answers(self.client))
            self.client.config_set("appendfsync", "always")


class _Forwarding(BaseRequestHandler):
    def handle(self):
        with (
            suppress(OSError),
            socket.create_connection(("127.0.0.1", self.server.target)) as redis,
            self.server.tls.wrap_socket(self.request, server_side=True) as client,
        ):
            for end in (client, redis):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = client if client.pending() else select([client, redis], [], [])[0][0]
                if not (data := source.recv(2**16)):
                    return
                (redis if source is client else client).sendall(data)


class Address(ThreadingTCPServer):
    """Like a hosted Redis's name: new connections go to `target`, and old ones stay where they are."""

    daemon_threads, block_on_close, request_queue_size = True, False, 100

    def __init__(self, folder, target):
        super().__init__(("127.0.0.1", 0), _Forwarding)
        self.target, self.authority, authority = target, folder / "authority.pem", trustme.CA()
        authority.cert_pem.write_to_path(self.authority)
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(self.tls)
        self.url = f"rediss://:{quote(PASSWORD, safe='')}@127.0.0.1:{self.server_address[1]}"
        Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class OutsideDeployment(GuardedServer):
    """Nothing starts its API or its worker again, so a test sees it if one of them exits."""

    def __init__(self, folder):
        super().__init__(folder)
        self.home, self.stack, self.processes = folder, ExitStack(), {}

    def launch(self):
        enter = self.stack.enter_context
        self.primary, self.replica = (enter(Valkey(self.home / name)) for name in ("one", "two"))
        self.replica.client.replicaof("127.0.0.1", self.primary.port)
        self.address = enter(Address(self.home, self.primary.port))
        options = (
            f"db={DATABASE}&socket_timeout=2.5&health_check_interval=1&ssl_ca_certs={self.address.authority}"
        )
        self.environment |= {
            "ANNUITAS_REDIS_URL": f"{self.address.url}?{options}",
            "ANNUITAS_HEARTBEAT_FILE": str(self.home / "heartbeat"),
            # These are meant for other programs.
            **dict.fromkeys(
                ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL"), "memory://"
            ),
            **dict.fromkeys(("CELERY_RESULT_BACKEND", "CELERY_CONFIG_MODULE", "WEB_CONCURRENCY"), "nonsense"),
        }
        for name in ("worker", "api"):
            self.run(name)

    def run(self, name):
        command = annuitas(name, *{"api": ("--port", self.port), "worker": ("--workers", 2)}[name])
        with self.log.open("a") as output:
            process = subprocess.Popen(
                command, cwd=ROOT, env=self.environment, stdout=output, stderr=output, start_new_session=True
            )
        self.process = self.processes[name] = process
        self.stack.callback(self._kill, process)

    def restart(self, name):
        self._kill(self.processes[name])
        self.run(name)

    def restart_primary(self):
        self.primary.__exit__()
        self.primary.__enter__()

    def fail_over(self):
        """The two change places, with no write lost. The old primary stays up, with its connections."""
        eventually(lambda: self.primary.client.info("replication").get("slave0", {}).get("state") == "online")
        self.primary.client.execute_command("FAILOVER")
        eventually(lambda: self.replica.client.info("replication")["role"] == "master")
        self.primary, self.replica = self.replica, self.primary
        self.address.target = self.primary.port

    def is_running(self):
        return all(process.poll() is None for process in self.processes.values())

    def stop(self):
        self.stack.close()

    @staticmethod
    def _kill(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
