"""Damaged records, a damaged log of writes, and a full disk."""

import json
import random
import shutil

import pytest

from annuitas.basis import Basis
from annuitas.errors import InputError
from annuitas.studies.capital import CapitalRun
from service.runtime.backups import back_up, redis_on
from service.runtime.checks import check_folder, trim_folder
from service.runtime.embedded_redis import data_path
from service.runtime.redis_log import find_flaw, log_files
from tests.support.guarded import QUOTE, RUN, assert_problem, key_of, undisturbed
from tests.support.server import eventually, run_annuitas
from tests.support.uploads import BASIS, policy_file, quote, table_file, upload
from workers.inspection import inspect
from workers.jobs.records import job_key
from workers.jobs.state_machine import StateMachine, Submission
from workers.storage.bases import PublishedBases, basis_key
from workers.storage.cache import Cache
from workers.storage.records import encode
from workers.storage.store import Store, record_key

ROOT = key_of("root")


def assert_damaged(answer, name):
    assert_problem(answer, 422, name, "checksum")
    assert answer.json()["code"] == "damaged_record"


def listed(server, path):
    return [
        each.get("id") or each["name"] for each in server.client.get(path).raise_for_status().json()["items"]
    ]


def test_a_damaged_job_is_refused_alone_and_can_be_deleted(guarded):
    redis, client = guarded.redis, guarded.client
    whole, *spoilt = (guarded.wait_for(guarded.submit(guarded.new_run()))["id"] for _ in range(4))
    result = redis.get(job_key(spoilt[0], "result"))
    redis.set(job_key(spoilt[0], "result"), result.replace(b'"best_estimate":', b'"best_estimate":9'))
    redis.hset(job_key(spoilt[1], "record"), "created_at", "17x8")
    redis.hset(job_key(spoilt[2], "record"), "status", "running")
    for job_id in spoilt:
        for route in ("", "/report"):
            assert_damaged(client.get(f"/v1/jobs/{job_id}{route}"), job_id)
    assert listed(guarded, "/v1/jobs") == [spoilt[0], whole]
    checked = run_annuitas("check", "--data-dir", guarded.folder)
    assert checked.returncode == 1
    assert {line.split()[0] for line in checked.stdout.splitlines() if "is damaged" in line} == set(spoilt)
    assert client.delete(f"/v1/jobs/{spoilt[1]}", headers=key_of("bob")).status_code == 404
    assert [client.delete(f"/v1/jobs/{job_id}").status_code for job_id in spoilt] == [204] * 3
    assert [each for each in inspect(redis) if each.fault] == []


@pytest.mark.parametrize("harm", ["content", "place", "steps"])
def test_a_job_with_a_damaged_block_still_ends_with_the_right_digits(guarded, harm):
    run, job_id = guarded.job_in_the_middle()
    redis, blocks = guarded.redis, job_key(job_id, "blocks")
    eventually(lambda: redis.hlen(job_key(job_id, "steps")) == 1)
    if harm == "steps":
        redis.hdel(blocks, "0")
    else:
        block = redis.hget(blocks, "1")
        redis.hset(blocks, *(("0", block) if harm == "place" else ("1", block[:-99] + b"?" + block[-98:])))
    guarded.release()
    assert guarded.wait_for(job_id)["result"] == undisturbed(run)


def test_a_damaged_upload_is_refused_alone_and_is_mended_by_sending_it_again(guarded):
    client, redis = guarded.client, guarded.redis
    whole, table = (upload(client, "tables", table_file(rate)) for rate in (0.11, 0.12))
    header = redis.lindex(record_key(table), 0)
    for mend in (lambda: upload(client, "tables", table_file(0.12)), None):
        redis.lset(record_key(table), 0, header.replace(b"100", b"190"))
        assert_damaged(client.get(f"/v1/tables/{table}"), table)
        assert {whole, table} & set(listed(guarded, "/v1/tables")) == {whole}
        if mend:
            assert_damaged(quote(client, {"mortality": table, "interest": 0}), table)
            mend()
            assert quote(client, {"mortality": table, "interest": 0}).is_success
    assert client.delete(f"/v1/tables/{table}", headers=ROOT).status_code == 204
    assert [each for each in inspect(redis) if each.fault] == []


def test_an_old_version_is_never_served_as_the_latest(guarded):
    client, key = guarded.client, basis_key("worn")
    for interest in (0.01, 0.02):
        client.put("/v1/bases/worn", json=BASIS | {"interest": interest}, headers=ROOT).raise_for_status()
    guarded.redis.hset(key, "latest", 1)
    assert client.get("/v1/bases/worn").json()["version"] == 2
    guarded.redis.pipeline().hset(key, "latest", 2).hdel(key, "2:header", "2:content").execute()
    assert_damaged(quote(client, "worn"), "worn@2")
    assert quote(client, "worn@1").is_success
    assert "frailty-italy" in listed(guarded, "/v1/bases")
    assert client.put("/v1/bases/worn", json=BASIS, headers=ROOT).json()["version"] == 3
    assert [each["version"] for each in client.get("/v1/bases/worn/versions").json()["items"]] == [3, 1]
    guarded.redis.pipeline().delete(key).zrem("annuitas:bases", "worn").execute()


class NoQueue:
    def publish(self, *_):
        pass


def readings(redis, table_id, job_id):
    """What would be served of each thing, or `None` where it is refused or absent."""
    store, bases, jobs = Store(redis), PublishedBases(redis, Cache()), StateMachine(redis, None).records
    for read in (
        lambda: (header := store.header(table_id)) and (header, store.content(header)),
        lambda: (header := bases.header("retail")) and (header, bases.open(header)),
        lambda: (record := jobs.read(job_id)) and (record, jobs.documents(record)),
    ):
        try:
            yield read()
        except InputError:
            yield None


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder with a table, two versions of a basis and a finished job, their ids, and how they read."""
    folder, study = (
        tmp_path_factory.mktemp("written"),
        CapitalRun.model_validate(
            RUN
            | {
                "basis": BASIS | {"interest": 0.0},
                "portfolio": {"groups": [{"life": {"age": 100}, "benefit": 1}]},
                "paths": 8,
            }
        ),
    )
    with redis_on(folder) as redis:
        table = Store(redis).save(encode("tbl", Basis(**BASIS).mortality, ""), "", {"rows": 3})
        for interest in (0.01, 0.02):
            PublishedBases(redis, Cache()).publish("retail", Basis(**BASIS | {"interest": interest}), "")
        jobs = StateMachine(redis, None)
        jobs.queue = NoQueue()
        job_id = jobs.submit(study, study.check(), Submission("ann", 9, 1e9)).job_id
        jobs.succeed(job_id, json.dumps({"best_estimate": 77_700}))
        return folder, (table["id"], job_id), list(readings(redis, table["id"], job_id))


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written[0], tmp_path / "data", ignore=shutil.ignore_patterns("*.sock"))


def commands_of(log):
    """Each command's parts, by plain splitting, as these hold no line break."""
    commands = [
        each.split(b"\r\n")[2::2] for each in (b"\r\n" + log.removesuffix(b"\r\n")).split(b"\r\n*")[1:]
    ]
    return [each for each in commands if each[0].upper() not in (b"SELECT", b"MULTI", b"EXEC")]


def test_whichever_character_is_changed_nothing_is_served_that_was_not_stored(written, folder):
    """Each value, name and key in the log is changed in turn, and the log is played to an empty Redis."""
    _, ids, expected = written
    commands, dice, refusals = commands_of(log_files(folder)[-1].read_bytes()), random.Random(8), 0
    places = [
        (row, column)
        for row, parts in enumerate(commands)
        for column in range(1, len(parts))
        if parts[column]
    ]
    with redis_on(folder) as redis:
        redis.config_set("appendonly", "no")
        for row, column in places * 3:
            changed, part = [list(parts) for parts in commands], bytearray(commands[row][column])
            part[dice.randrange(len(part))] ^= dice.choice([1, 2, 8, 128])
            changed[row][column], playing = bytes(part), redis.pipeline(transaction=False).flushall()
            for parts in changed:
                playing.execute_command(parts[0].decode(), *parts[1:])
            playing.execute(raise_on_error=False)
            found = list(readings(redis, *ids))
            assert all(each in (None, right) for each, right in zip(found, expected, strict=True)), changed[
                row
            ]
            if None in found:
                refusals += 1
                assert any(each.fault for each in inspect(redis)), changed[row]
    assert refusals > len(places)


def test_a_log_that_is_cut_anywhere_in_its_last_change_is_trimmed_to_the_change_before(folder):
    file = log_files(folder)[-1]
    whole, last = (
        file.read_bytes(),
        b"*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$1\r\na\r\n$2\r\n\0\0\r\n*1\r\n$4\r\nEXEC\r\n",
    )
    for length in range(len(last)):
        for zeros in (0, 70_000):
            file.write_bytes(whole + last[:length] + bytes(zeros))
            assert find_flaw(folder) == ((file, len(whole), True) if length or zeros else None), (
                length,
                zeros,
            )


def test_after_a_power_cut_a_copy_is_kept_and_all_that_was_stored_is_there(written, folder, tmp_path, caplog):
    file = log_files(folder)[-1]
    file.write_bytes(torn := file.read_bytes() + b"*3\r\n$3\r\nSE" + bytes(4096))
    assert check_folder(folder) == 0
    assert file.read_bytes() == torn
    back_up(folder, tmp_path / "backup")
    assert [copy.read_bytes() for copy in data_path(folder).glob("damaged-*/*")] == [torn]
    assert "power cut" in caplog.text
    with redis_on(folder) as redis:
        assert list(readings(redis, *written[1])) == written[2]


@pytest.mark.parametrize("harm", [bytes(9), b"$9999\r\nSET", b"$3\r\nSEU"], ids=["zeros", "length", "name"])
def test_damage_in_the_middle_stops_the_start_until_the_user_chooses(written, folder, harm):
    file = log_files(folder)[-1]
    before, _, after = file.read_bytes().rpartition(b"$3\r\nSET")  # of the job's result
    file.write_bytes(damaged := before + harm + after)
    refused = run_annuitas("serve", "--port=0", "--data-dir", folder)
    assert refused.returncode == 1
    assert all(words in refused.stderr for words in (file.name, "annuitas restore", "annuitas check --trim"))
    assert file.read_bytes() == damaged
    trim_folder(folder)
    assert check_folder(folder) == 0
    with redis_on(folder) as redis:
        table, basis, (job, _) = readings(redis, *written[1])
    assert ([table, basis], job.status) == (written[2][:2], "queued")


def test_a_backup_finds_redis_under_another_temporary_folder(tmp_path, monkeypatch):
    folder = tmp_path / ("a long name with spaces " * 5)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with redis_on(folder) as redis:
        redis.set("a marker", 1)
        assert run_annuitas("backup", tmp_path / "backup", "--data-dir", folder).returncode == 0
    assert b"a marker" in (tmp_path / "backup").read_bytes()


def test_a_full_disk_is_named_stops_only_what_stores_and_is_recovered_from(guarded):
    client, redis = guarded.client, guarded.child("valkey")
    ended, portfolio = (
        guarded.wait_for(guarded.submit(guarded.new_run())),
        upload(client, "portfolios", policy_file(("A", 70, 3))),
    )
    (guarded.troubles / "disk-is-full").touch()
    eventually(lambda: "annuitas_disk_free_bytes 0.0" in client.get("/metrics").text)
    eventually(lambda: guarded.redis.config_get("maxmemory") == {"maxmemory": "1"})
    for refused in (
        client.post("/v1/capital-runs", json=RUN),
        client.post("/v1/tables", content=table_file(0.13)),
        client.put("/v1/bases/late", json=BASIS, headers=ROOT),
    ):
        assert_problem(refused, 507, "disk")
        assert refused.json()["code"] == "disk_full"
    assert any(str(data_path(guarded.folder)) in line["message"] for line in guarded.log_lines())
    assert guarded.job(ended["id"]) == ended
    assert client.post("/v1/quotes", json=QUOTE).is_success
    assert [
        client.delete(path).status_code for path in (f"/v1/jobs/{ended['id']}", f"/v1/portfolios/{portfolio}")
    ] == [204, 204]
    guarded.release()
    eventually(lambda: guarded.redis.config_get("maxmemory") != {"maxmemory": "1"})
    assert guarded.run_job("/v1/capital-runs", RUN) == undisturbed(RUN)
    assert guarded.child("valkey") == redis
