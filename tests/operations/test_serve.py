"""The commands: how they refuse to start, how they stop, and backups."""

import signal
import socket
import stat

import psutil
import pytest

from service.runtime.embedded_redis import data_path
from tests.support.guarded import KEYS, QUOTE, GuardedServer, are_gone, key_of, undisturbed
from tests.support.server import Server, eventually, run_annuitas


def assert_refused(outcome, *words):
    assert outcome.returncode in (1, 2)
    assert all(word in outcome.stderr for word in words), outcome.stderr
    assert "Traceback" not in outcome.stderr


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_second_serve_on_a_folder_is_refused_and_the_first_goes_on(guarded):
    assert_refused(run_annuitas("serve", "--port=0", "--data-dir", guarded.folder), "already using")
    assert guarded.is_ready()


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = run_annuitas("serve", "--port", port, "--data-dir", tmp_path)
    assert_refused(outcome, f"Port {port} is already in use")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "--workers=0"], "from 1 to"),
        (["api", "--port=70000"], "from 0 to 65535"),
        (["worker"], "Set ANNUITAS_REDIS_URL"),
        (["api", "--port=0"], "Set ANNUITAS_REDIS_URL"),
    ],
)
def test_a_bad_command_says_what_would_be_right(arguments, words):
    assert_refused(run_annuitas(*arguments), words)


def test_bad_settings_are_named_and_their_secrets_are_not_repeated(tmp_path):
    outcome = run_annuitas(
        *("serve", "--port=0", "--data-dir", tmp_path),
        api_keys="ann:boss:hunter2",
        redis_url="redis://:hunter2@",
        max_groups="many",
    )
    assert_refused(
        outcome, "ANNUITAS_API_KEYS", "quote, run or admin", "ANNUITAS_REDIS_URL", "ANNUITAS_MAX_GROUPS"
    )
    assert "hunter2" not in outcome.stderr


def test_a_redis_that_cannot_read_its_data_stops_the_start(tmp_path):
    log = data_path(tmp_path) / "appendonlydir"
    log.mkdir(parents=True)
    (log / "appendonly.aof.manifest").write_text("not a manifest\n")
    assert_refused(
        run_annuitas("serve", "--port=0", "--data-dir", tmp_path), "Redis couldn't start", "redis.log"
    )


def test_ctrl_c_during_start_up_leaves_no_process(tmp_path):
    server = Server(tmp_path / "data", log=tmp_path / "log")
    server.launch()
    supervisor = psutil.Process(server.process.pid)
    try:
        eventually(lambda: len(supervisor.children()) == 4)
        everyone = supervisor.children(recursive=True)
        supervisor.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    finally:
        server.stop()
    assert are_gone(everyone)
    assert "Traceback" not in server.log.read_text()


def test_the_data_folder_is_private_and_workers_get_no_keys(guarded):
    assert mode(guarded.folder) == mode(data_path(guarded.folder)) == 0o700
    assert "ANNUITAS_API_KEYS" not in guarded.child("worker").environ()


def test_the_start_prints_the_address_and_a_request_to_paste(guarded):
    eventually(lambda: f"curl {guarded.url}/v1/quotes" in guarded.log.read_text())


@pytest.fixture(scope="module")
def restored(guarded_server, tmp_path_factory):
    """A second service, from a backup that was taken in the middle of a job."""
    folder = tmp_path_factory.mktemp("restored") / "an awkward name? 100%"
    folder.mkdir()
    server, first = GuardedServer(folder, max_block_seconds=5), guarded_server
    basis = {"extends": "frailty-italy", "interest": 0.0125}
    first.client.put("/v1/bases/backed-up", json=basis, headers=key_of("root")).raise_for_status()
    server.quote = first.client.post("/v1/quotes", json=QUOTE | {"basis": "backed-up"}).json()
    server.ended = first.wait_for(first.submit(first.new_run()))
    server.unfinished = first.job_in_the_middle()
    server.backup = folder / "backup.rdb"
    assert run_annuitas("backup", server.backup, "--data-dir", first.folder).returncode == 0
    first.tidy_up()
    assert run_annuitas("restore", server.backup, "--data-dir", server.folder).returncode == 0
    with server:
        yield server


def test_a_restored_service_has_the_results_and_bases_and_finishes_the_jobs(restored):
    assert restored.job(restored.ended["id"]) == restored.ended
    assert restored.client.post("/v1/quotes", json=QUOTE | {"basis": "backed-up"}).json() == restored.quote
    run, job_id = restored.unfinished
    assert restored.wait_for(job_id)["result"] == undisturbed(run)


def test_a_backup_is_private_and_holds_no_key(restored):
    assert mode(restored.backup) == 0o600
    assert KEYS["ann"].encode() not in restored.backup.read_bytes()


def test_a_restore_overwrites_nothing_and_takes_no_damaged_file(restored, tmp_path):
    assert_refused(
        run_annuitas("restore", restored.backup, "--data-dir", restored.folder), "holds data already"
    )
    (tmp_path / "cut").write_bytes(restored.backup.read_bytes()[:-20])
    assert_refused(run_annuitas("restore", tmp_path / "cut", "--data-dir", tmp_path / "new"), "damaged")
    assert_refused(run_annuitas("backup", tmp_path / "none", "--data-dir", tmp_path / "new"), "holds no data")


def test_a_folder_that_is_not_being_served_can_be_backed_up(restored, tmp_path):
    run_annuitas("restore", restored.backup, "--data-dir", tmp_path)
    assert run_annuitas("backup", tmp_path / "again", "--data-dir", tmp_path).returncode == 0
    assert restored.ended["id"].encode() in (tmp_path / "again").read_bytes()


def test_a_block_that_runs_too_long_fails_its_job_and_frees_its_worker(restored):
    run = restored.new_run(hold="all")
    assert "ANNUITAS_MAX_BLOCK_SECONDS" in restored.wait_for(restored.submit(run))["error"]["detail"]
    eventually(lambda: not any(map(psutil.pid_exists, restored.runs(run))))
